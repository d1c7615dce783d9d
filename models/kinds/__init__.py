"""The kinds of model, a file for each, behind the interface in `base.py`."""

from .base import Kind as Kind
from .clusterwise import Clusterwise as Clusterwise
from .density import Density as Density
from .hierarchical import Hierarchical as Hierarchical
from .product import Product as Product
