"""Settings of the cluster that a large grid's tiles can run on."""

from pydantic import Field, PositiveFloat

from tropostream.settings.section import Section


class ClusterSettings(Section):
    """A dask.distributed scheduler. Without one, tiles run in this process."""

    scheduler: str | None = Field(None, pattern=r"^(tcp|tls)://[^/@\s]+:\d+$")
    timeout_s: PositiveFloat = 120.0
