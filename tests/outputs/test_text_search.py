import pytest

from heliowatch.outputs.display.text_search import Search

WORDS = ["warning", "Site-12: ghi doesn't add up", "Check `unit`: it reads −4\u00a0% at 800 W/m², says Zoë."]
FIGURES = ["since 28 Oct 2024, 07:05 CET", "45.130°N"]


@pytest.mark.parametrize(
    "query",
    ["", '""', "SITE-12", "te-1", "up  warn", "doesn’t", "-4 %", "w/m2", "W/m²", "zoe", "check unit:", '"add up"',
     "“28 oct”", "28 Oct 2024,", "07:05", "45.13", "warning · ghi", '"add'],
)  # fmt: skip
def test_what_is_shown_is_found_as_it_would_be_typed(query):
    assert Search(query).finds(WORDS, FIGURES)


@pytest.mark.parametrize("query", ["critical", "ghi poa", '"up add"', "7", "45", "202", ".*", "(", "g_i", "29 Oct"])
def test_other_words_parts_of_figures_and_patterns_are_not(query):
    assert not Search(query).finds(WORDS, FIGURES)
