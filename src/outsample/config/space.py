"""What a search chooses from."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from outsample.config.blocks import Axes, blocks_of
from outsample.config.groups import GROUPS, Groups
from outsample.config.overrides import Axis
from outsample.config.parts import part_keys
from outsample.config.settings import SearchSettings, Settings


@dataclass(frozen=True)
class Space:
    groups: Groups
    axes: Axes
    settings: SearchSettings

    @property
    def open_keys(self) -> list[str]:
        return [key for key, axis in self.axes.items() if axis.is_open]

    def pick(self, choose: Callable[[Axis], Any]) -> Settings:
        """`choose` is asked for the model first, and then only for the settings that it has."""

        def decided(axes: Axes, keys: Iterable[str]) -> Axes:
            wanted = [axes[key] for key in keys if key in axes and axes[key].is_open]
            return axes | {axis.key: axis.fixed(choose(axis)) for axis in wanted}

        axes = decided(self.axes, GROUPS)
        tree = self.groups.compose({key: axes[key].values[0] for key in GROUPS if key in axes})
        (block,) = blocks_of(self.groups, decided(axes, part_keys(tree)))
        return next(replace(block, axes=decided(block.axes, block.axes)).trials())
