from benchmarks.mutations import MISTAKES, ROOT


def test_every_deliberate_mistake_still_fits_the_source_and_names_a_test():
    for mistake in (mistake for own in MISTAKES.values() for mistake in own):
        assert mistake.source(ROOT).read_text("utf-8").count(mistake.right) == 1, mistake.what
        assert mistake.test in mistake.tests(ROOT).read_text("utf-8"), mistake.what
