"""What is known about a result. No optimizer is believed because it has stopped."""
