"""Files in our own JSON format."""

from geom.support.exact_json import format_json
from geom.support.text_files import FilePath, write_atomically
from power.network import Network


def save(network: Network, path: FilePath) -> None:
    """Write a network as JSON, atomically."""
    write_atomically(path, format_json(network.to_dict()))
