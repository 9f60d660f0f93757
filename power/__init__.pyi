# The public interface. At run time, each name is imported on first use.

from .cases import list_cases as list_cases
from .dc.actions import Action as Action
from .dc.cascade import Cascade as Cascade, Stage as Stage
from .dc.flow import flows as flows
from .dc.laplacian import Laplacian as Laplacian
from .dc.simulation import carry_out as carry_out, simulate as simulate
from .errors import (
    ControlError as ControlError,
    NotTreeReducibleError as NotTreeReducibleError,
    SingularNetworkError as SingularNetworkError,
)
from .formats.graphs import from_networkx as from_networkx, to_networkx as to_networkx
from .formats.matpower.arrays import from_pypower as from_pypower
from .formats.native import save as save
from .formats.pandapower.net import from_pandapower as from_pandapower
from .formats.powsybl.grid import from_powsybl as from_powsybl
from .formats.pypsa.grid import from_pypsa as from_pypsa
from .loading import load as load
from .model.elements import Generator as Generator
from .network import Link as Link, Network as Network, Node as Node
from .trees.reduction import (
    Component as Component,
    ReducedTree as ReducedTree,
    reduce_to_tree as reduce_to_tree,
)
from .trees.transfers import (
    Interval as Interval,
    TransferBox as TransferBox,
    constant_transfers as constant_transfers,
    feasible_transfers as feasible_transfers,
)
