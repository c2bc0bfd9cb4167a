"""Fixtures for the tests of the core."""

import math

import pytest

from fmmcat.catalog import store
from fmmcat.model.lineage import Lineage
from fmmcat.model.shapes import table_shapes


@pytest.fixture(scope="session")
def naive_catalog(tmp_path_factory):
    """The folder of a catalog over ZT, Z and Q, to side 5, whose every rank is nmp."""
    parents = {"ZT": None, "Z": "ZT", "Q": "Z"}
    fields = {name: store.FieldFacts(parent, 0) for name, parent in parents.items()}
    rows = [Lineage("naive", {"shape": x}, shape=x, rank=math.prod(x)) for x in table_shapes(5)]
    tables = {store.TableName("ZT", offline=True): store.OwnRows(rows)}
    folder = tmp_path_factory.mktemp("naive")
    (folder / store.FILE_NAME).write_bytes(
        store.dump(store.Header(5, fields, {"naive": 1}), tables)
    )
    return folder
