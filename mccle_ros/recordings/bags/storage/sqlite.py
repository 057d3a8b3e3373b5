"""rosbag2's SQLite files."""

import sqlite3
from collections.abc import Collection, Iterator

from mccle_ros.recordings.bags.storage.base import Raw, Storage, Topic, full_type, is_latched
from mccle_ros.recordings.sqlite_files import opened_database, tables_of, whole_bytes


class Sqlite(Storage):
    def topics(self) -> list[Topic]:
        with opened_database(self.path) as database:
            return list(self._topics(database).values())

    def messages(self, names: Collection[str]) -> Iterator[Raw]:
        _, self.is_cut = whole_bytes(self.path)
        with opened_database(self.path) as database:
            wanted = {int(key): topic for key, topic in self._topics(database).items() if topic.name in names}
            keys = ", ".join(map(str, wanted))
            try:
                # In the order of writing, so that what a cut has left comes first.
                query = f"SELECT topic_id, timestamp, data FROM messages NOT INDEXED WHERE topic_id IN ({keys})"
                for key, logged_ns, data in database.execute(query):
                    yield wanted[key], logged_ns / 1e9, data
            except sqlite3.DatabaseError as error:
                if "malformed" not in str(error):
                    raise
                self.is_cut = True

    def _topics(self, database: sqlite3.Connection) -> dict[int, Topic]:
        tables = tables_of(database)
        if not {"topics", "messages"} <= tables:
            raise ValueError(
                "it is a database, but neither a bag nor df-aggregator's: export its readings as CSV. "
                f"Its tables are {', '.join(sorted(tables))[:200]}"
            )
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        definitions = dict(database.execute(query)) if "message_definitions" in tables else {}
        database.row_factory = sqlite3.Row
        rows = [dict(row) for row in database.execute("SELECT * FROM topics")]
        database.row_factory = None
        return {
            row["id"]: Topic(
                row["name"],
                full_type(row["type"]),
                row["serialization_format"],
                definitions.get(row["type"], ""),
                is_latched(row.get("offered_qos_profiles") or ""),
            )
            for row in rows
        }
