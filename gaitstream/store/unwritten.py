"""What waits in memory for the next transaction."""

from collections.abc import Container
from dataclasses import dataclass, field

from gaitstream.care.residents.walk_log import DayUpdate
from gaitstream.events import to_json
from gaitstream.store.database import DayRow, EventRow


@dataclass
class Unwritten:
    """Changes that the database does not have yet. After a fault they wait here until the disk allows."""

    events: list[EventRow] = field(default_factory=list)
    days: dict[tuple[str, ...], DayRow] = field(default_factory=dict)  # by resident, room and date
    discarded_profiles: set[tuple[str, str, int]] = field(default_factory=set)  # resident, room, number
    rooms: set[str] = field(default_factory=set)  # whose state has changed
    notifications: set[str] = field(default_factory=set)  # the keys of those that have changed

    def add_days(self, room: str, update: DayUpdate, run_s: float) -> None:
        if update.discarded_profiles:
            self.discarded_profiles |= {
                (update.resident, room, number) for number in update.discarded_profiles
            }
            self.days = {key: row for key, row in self.days.items() if key[:2] != (update.resident, room)}
        for day in update.days:
            row = DayRow(update.resident, room, day.date, update.profile, run_s, to_json(day.to_dict()))
            self.days[row[:3]] = row

    def renumber(self, seq: int, run_s: float, stored_rooms: Container[str]) -> None:
        """Renumber all that was made before the database opened, so that it comes after what is stored."""
        self.events = [row._replace(seq=row.seq + seq, run_s=row.run_s + run_s) for row in self.events]
        # Days that were counted without the room's past may be anyone's. Their walks are all kept.
        self.days = {
            key: row._replace(run_s=row.run_s + run_s)
            for key, row in self.days.items()
            if row.room not in stored_rooms
        }
        self.discarded_profiles = {each for each in self.discarded_profiles if each[1] not in stored_rooms}

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def clear(self) -> None:
        for part in vars(self).values():
            part.clear()
