from .brute.custom import State as State
from .brute.custom import cluster_series as cluster_series
from .brute.listing import Clusters as Clusters
from .brute.listing import clusters as clusters
from .expansion import Expansion as Expansion
from .expansion import series as series
from .powerseries import Series as Series
