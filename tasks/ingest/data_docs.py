"""Great Expectations' Data Docs, built from the latest validation of each source and study."""

import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

from ..workspace import Workspace


def build_data_docs(workspace: Workspace) -> None:
    """Does nothing if no validation is newer than the pages."""
    documents, index = sorted(workspace.validations.glob("*.json")), workspace.data_docs / "index.html"
    if not documents or (index.exists() and index.stat().st_mtime > max(path.stat().st_mtime for path in documents)):
        return
    import great_expectations as gx
    from great_expectations.core import RunIdentifier
    from great_expectations.core.expectation_validation_result import ExpectationSuiteValidationResultSchema
    from great_expectations.data_context.types.resource_identifiers import (
        ExpectationSuiteIdentifier,
        ValidationResultIdentifier,
    )

    with tempfile.TemporaryDirectory(dir=workspace.private) as scratch:
        site, context = Path(scratch) / "site", gx.get_context(mode="ephemeral")
        for name in context.get_site_names():
            context.delete_data_docs_site(name)
        backend = {"class_name": "TupleFilesystemStoreBackend", "base_directory": str(site)}
        settings: Any = {"class_name": "SiteBuilder", "store_backend": backend, "show_how_to_buttons": False}
        context.add_data_docs_site(
            "spillnet", settings | {"site_index_builder": {"class_name": "DefaultSiteIndexBuilder"}}
        )
        for path in documents:
            document = json.loads(path.read_bytes())
            run = RunIdentifier(path.stem, document["meta"]["checked_at"])
            document["meta"] |= {"run_id": run.to_json_dict(), "expectation_suite_name": document["suite_name"]}
            document["meta"].setdefault("active_batch_definition", {})["data_asset_name"] = path.stem
            key = ValidationResultIdentifier(ExpectationSuiteIdentifier(document["suite_name"]), run, "batch")
            context.validation_results_store.set(key, ExpectationSuiteValidationResultSchema().load(_escaped(document)))
        context.build_data_docs()
        shutil.rmtree(workspace.data_docs, ignore_errors=True)
        site.rename(workspace.data_docs)


def _escaped(value: Any) -> Any:
    """The pages show unexpected values as they are, so users' text loses its angle brackets."""
    if isinstance(value, dict):
        return {key: _escaped(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_escaped(item) for item in value]
    return value.replace("<", "‹").replace(">", "›") if isinstance(value, str) else value
