"""Users' channel files. `open_channel_file` is imported on first use, as it needs NumPy."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cransim.io.channel_file import ChannelFile as ChannelFile
    from cransim.io.channel_file import open_channel_file as open_channel_file


def __getattr__(name: str) -> Any:
    if name not in ("ChannelFile", "open_channel_file"):
        raise AttributeError(f"module 'cransim.io' has no attribute {name!r}")
    from cransim.io import channel_file

    return getattr(channel_file, name)
