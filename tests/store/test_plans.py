"""No query reads more as the store grows. `python -m benchmarks million_rows` does this at full size."""

from app.records import Paging
from app.store.tenant import Tenant
from tests.store.plans import fill, operations, work

ROWS = 6000


def test_no_query_reads_a_whole_table_or_all_of_an_organisations_rows(inline):
    database = inline.database
    fill(database, ROWS)
    # Finding nothing does read one organisation's index, which is the least that a wrong plan would cost.
    scan = work(database, lambda connection: Tenant(connection, "dso").models.page(Paging(q="nowhere")))
    assert scan >= ROWS // 4
    measured = {title: work(database, operation) for title, operation in operations(ROWS).items()}
    assert {title: amount for title, amount in measured.items() if amount >= scan} == {}
