"""The arguments that give each group parameters of its own."""

from dataclasses import dataclass, field

from bayesmtd.model import Model
from bayesmtd.params.pooling import checked_groups


@dataclass(frozen=True, repr=False)
class PooledModel(Model):
    groups: str | None = field(default=None, kw_only=True)
    group_scale: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._set(**checked_groups(self.groups, self.group_scale))
