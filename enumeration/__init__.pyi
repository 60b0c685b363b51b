from .algebra.powerseries import Series as Series
from .exhaustive.custom import State as State
from .exhaustive.custom import cluster_series as cluster_series
from .exhaustive.listing import Clusters as Clusters
from .exhaustive.listing import clusters as clusters
from .expanding import series as series
from .expansion import Expansion as Expansion
