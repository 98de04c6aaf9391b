"""How many alerts a year the templates' rule raises, replaying each study of a workspace one window at a time.

uv run python -m benchmarks.alerts WORKSPACE
"""

import datetime as dt
import shutil
import sys
import tempfile
from pathlib import Path

from spillnet.tasks.alerts.raising import update_alerts
from spillnet.tasks.config.alerts import AlertRule
from spillnet.tasks.config.settings import Document
from spillnet.tasks.warehouse.database import connect, records, scalar


def main(workspace):
    """A refresh that catches up walks the same dates as daily ones would, so one walk from the start is the replay."""
    rules = [AlertRule(when="above_percentile"), AlertRule(when="above_percentile", percentile=95.000001, quiet_days=0)]
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(shutil.copyfile(Path(workspace) / "spillnet.duckdb", Path(folder) / "copy.duckdb"))
        with connect(copy) as connection:
            for rule in rules:
                query = "insert into store.watches select ?, study, ? from store.studies"
                connection.execute(query, [rule.key, dt.date(1900, 1, 1)])
            update_alerts(connection, Document(alerts=rules), None)
            print("| Study | Years | Crossings a year | Alerts a year | Alerts that rest on suspect data |")
            query = "select study, (max(date) - min(date)) / 365.25 as years from headlines group by 1 having years > 0"
            for row in records(connection, f"{query} order by 1"):
                count = "select count(*) from store.alerts where study = ? and rule_key = ? and message like ?"
                alerts, crossings = (scalar(connection, count, row["study"], rule.key, "%") for rule in rules)
                suspect = scalar(connection, count, row["study"], rules[0].key, "Suspect%")
                rates = f"{crossings / row['years']:.1f} | {alerts / row['years']:.1f}"
                print(f"| `{row['study']}` | {row['years']:.1f} | {rates} | {suspect} of {alerts} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
