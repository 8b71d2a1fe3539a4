"""The sqlite3 container of rosbag2."""

from __future__ import annotations

import shutil
import sqlite3
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path

from .sqlite_salvage import salvage
from .storage import Channel, Raw, Storage, ros2_spelling

MAGIC = b"SQLite format 3\0"


class Sqlite(Storage):
    """Never writes beside the file: what needs mending is mended in a new `scratch_file()`."""

    def __init__(self, path: Path, scratch_file: Callable[[], Path]) -> None:
        super().__init__(path)
        journals = [Path(f"{path}{ending}") for ending in ("-wal", "-journal")]
        journals = [file for file in journals if file.exists() and file.stat().st_size]
        try:
            if journals:
                self.damage = "was never closed, as when its recorder lost power"
                self.path = shutil.copyfile(path, scratch_file())
                for journal in journals:
                    shutil.copyfile(journal, f"{self.path}{journal.name.removeprefix(path.name)}")
                with closing(sqlite3.connect(self.path)) as database:
                    database.execute("PRAGMA journal_mode = DELETE")  # folds the journal in
            self._survey()
        except sqlite3.DatabaseError:
            self.damage = "is cut off or damaged, as when its recorder lost power"
            damaged, self.path = self.path, scratch_file()
            salvage(damaged, self.path)
            self._survey()

    def messages(self, ids: Collection[int]) -> Iterator[Raw]:
        query = (
            "SELECT timestamp, topic_id, data FROM messages "
            f"WHERE +topic_id IN ({','.join(map(str, ids))}) ORDER BY timestamp, id"
        )
        try:
            with closing(self._connect()) as database:
                yield from database.execute(query)
        except sqlite3.DatabaseError as error:
            self.damage = f"could not be read to its end ({error})"

    def _connect(self) -> sqlite3.Connection:
        uri = f"{self.path.absolute().as_uri()}?immutable=1"
        return sqlite3.connect(uri, uri=True, check_same_thread=False)

    def _survey(self) -> None:
        with closing(self._connect()) as database:
            topics = database.execute("SELECT id, name, type, serialization_format FROM topics")
            self.channels = {
                key: Channel(name, ros2_spelling(type_name), encoding)
                for key, name, type_name, encoding in topics
            }
            with suppress(sqlite3.DatabaseError):  # Humble's have none
                query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                self.definitions = dict(database.execute(query))
            self.counts.clear()
            self.counts.update(key for (key,) in database.execute("SELECT topic_id FROM messages"))
            # This one goes through the index of times, which a power loss may have left behind.
            query = "SELECT count(timestamp), min(timestamp), max(timestamp) FROM messages"
            count, start_ns, end_ns = database.execute(query).fetchone()
        if count != self.counts.total():
            raise sqlite3.DatabaseError("the index disagrees with the table")
        self.start_ns, self.end_ns = start_ns or 0, end_ns or 0
