from .hypergraphs.files import read_hypergraph as read_hypergraph
from .hypergraphs.files import write_hypergraph as write_hypergraph
from .in_memory import read_dataset as read_dataset
from .in_memory import read_points as read_points
from .in_memory import read_tracks as read_tracks
