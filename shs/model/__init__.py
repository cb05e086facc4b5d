"""Reading and checking model files."""

from shs.model.loading import builtin_models, load_model, parse_model, read_yaml
from shs.model.model import Model
from shs.model.schema import Constraint, Parameter

__all__ = ["Constraint", "Model", "Parameter", "builtin_models", "load_model", "parse_model", "read_yaml"]
