"""MLflow. A process of its own copies run folders to the store, so a slow or broken store holds up no run."""
