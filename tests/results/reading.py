"""What a reader of the results is shown."""

from bayes_ndc.results import topics


def every_table(results):
    """Their titles, notes and cells, as one text."""
    tables = topics.tables(results).values()
    return " ".join(" ".join([*t.about, *t.preface, t.as_text().to_csv()]) for t in tables)
