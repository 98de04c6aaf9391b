"""The folder that holds everything, and the lock that lets one process write to it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from .errors import ConfigError, SpillnetError


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def at(cls, folder: str | Path) -> "Workspace":
        root = Path(folder).expanduser().resolve()
        if "?" in str(root):
            raise ConfigError(f"DuckDB cannot write under {root}, because of the '?'. Rename the folder.")
        if root.exists() and not root.is_dir():
            raise ConfigError(f"{root} is a file. Give -w a folder.")
        return cls(root)

    @property
    def config(self) -> Path:
        return self.root / "spillnet.toml"

    @property
    def snapshot(self) -> Path:
        return self.root / "spillnet.duckdb"

    @property
    def report(self) -> Path:
        return self.root / "report.html"

    @property
    def suites(self) -> Path:
        return self.root / "expectations"

    @property
    def data_docs(self) -> Path:
        return self.root / "data_docs"

    @property
    def mlflow(self) -> Path:
        return self.root / "mlflow"

    @property
    def mlflow_database(self) -> Path:
        return self.mlflow / "mlflow.db"

    @property
    def mlflow_artifacts(self) -> Path:
        return self.mlflow / "artifacts"

    @property
    def prefect(self) -> Path:
        return self.root / "prefect"

    @property
    def private(self) -> Path:
        return self.root / ".spillnet"

    @property
    def database(self) -> Path:
        """The working copy, which only the holder of the lock opens."""
        return self.private / "warehouse.duckdb"

    @property
    def seal(self) -> Path:
        """The checksum of the last database that was found sound."""
        return self.private / "seal"

    @property
    def validations(self) -> Path:
        """Great Expectations' latest result for each source and study, as its own JSON."""
        return self.private / "validations"

    @property
    def drawings(self) -> Path:
        """The report's figures, kept until their study changes."""
        return self.private / "drawings"

    @property
    def cards(self) -> Path:
        """The report's first screen and the briefings, kept likewise."""
        return self.private / "cards"

    @property
    def secret(self) -> Path:
        """The password of the workspace's servers, for other accounts."""
        return self.private / "secret"

    @property
    def staging(self) -> Path:
        return self.private / "staging"

    def owns(self, path: Path) -> bool:
        """Whether spillnet keeps its own files there, now or later. Case is ignored, as some file systems do."""
        log = Path(f"{self.snapshot}.wal")
        files = self.config, self.snapshot, log, self.report
        folders = self.suites, self.data_docs, self.mlflow, self.prefect, self.private
        given = Path(str(path.resolve()).casefold())
        return any(given.is_relative_to(str(own.resolve()).casefold()) for own in (*files, *folders))

    @contextmanager
    def locked(self, wait_seconds: float = 0) -> Iterator[None]:
        """The operating system releases the lock when its holder dies, however that happens."""
        self.private.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.private / "write.lock")
        try:
            lock.acquire(timeout=wait_seconds)
        except Timeout:
            raise SpillnetError(
                f"Another spillnet refresh is already running in {self.root}. "
                "Try again when it has finished, or pass --wait SECONDS."
            ) from None
        try:
            yield
        finally:
            lock.release()
