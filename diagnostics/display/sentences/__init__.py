"""Every sentence of a result: the reason for its verdict, its diagnosis and its remarks."""

from . import advice as advice
from . import budget as budget
from . import diagnosis as diagnosis
from . import model as model
from . import run as run
from . import starts as starts
from . import trace as trace
