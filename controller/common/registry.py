"""A list of named parts (stages, laws, estimators, chips) that other packages can add to."""

from typing import TYPE_CHECKING, Generic, TypeVar

from controller.errors import PicyclerError

if TYPE_CHECKING:
    from importlib.metadata import EntryPoints

T = TypeVar("T")


class Registry(Generic[T]):
    """Items by name. A registered item takes precedence over an entry point of the same name.

    Reading the installed entry points is slow, so that happens only when a name is missing or
    when all names are asked for.
    """

    def __init__(self, kind: str, entry_point_group: str) -> None:
        self.kind = kind
        self.entry_point_group = entry_point_group
        self._items: dict[str, T] = {}

    def register(self, name: str, item: T) -> T:
        """Add `item` under a name that is not yet in use, and return it."""
        if name in self._items:
            raise PicyclerError(f"The {self.kind} '{name}' is already registered.")
        self._items[name] = item
        return item

    def unregister(self, name: str) -> None:
        """Remove an item that `register` added."""
        if name not in self._items:
            raise PicyclerError(f"The {self.kind} '{name}' is not registered.")
        del self._items[name]

    def __getitem__(self, name: str) -> T:
        if name not in self._items:
            self._items[name] = self._load(name)
        return self._items[name]

    def __contains__(self, name: object) -> bool:
        return name in self._items or name in self._entry_points().names

    def names(self) -> list[str]:
        """The registered names in the order of registration, then those of the entry points."""
        return [*self._items, *sorted(self._entry_points().names - self._items.keys())]

    def _entry_points(self) -> "EntryPoints":
        from importlib.metadata import entry_points

        return entry_points(group=self.entry_point_group)

    def _load(self, name: str) -> T:
        installed = self._entry_points()
        if name not in installed.names:
            raise PicyclerError(
                f"There is no {self.kind} named '{name}'. Choose from: {', '.join(self.names())}."
            )
        entry_point = installed[name]
        try:
            item: T = entry_point.load()
        except Exception as error:  # Another package's import can fail in any way.
            raise PicyclerError(
                f"The {self.kind} '{name}' could not be loaded from {entry_point.value}: {error}"
            ) from error
        return item
