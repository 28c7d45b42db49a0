import json

import pytest
from fastapi.exceptions import RequestValidationError
from hypothesis import given
from hypothesis import strategies as st

from fleetrul.api import json_parsing
from fleetrul.api.json_parsing import Body, json_items, read_json_object
from fleetrul.errors import LimitError

SMALL_LIMIT = 60
VALUES = st.recursive(
    st.none() | st.booleans() | st.floats(allow_nan=False) | st.text(max_size=30),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)


class Note(Body):
    values: dict[str, float]


def items(text):
    """With a limit so small that the window moves every few items."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_parsing, "LONGEST_OBJECT", SMALL_LIMIT)
        return [item for _, item in json_items(text.encode())]


@given(st.lists(VALUES, max_size=40), st.sampled_from([",", " ,\n ", "," + " " * 150]))
def test_a_list_reads_as_the_standard_library_reads_it_up_to_the_limit(values, separator):
    texts = [json.dumps(value) for value in values]
    fitting = [text for text in texts if len(text) <= SMALL_LIMIT]
    whole = f" [{separator.join(fitting)}] "
    assert items(whole) == json.loads(whole)
    if fitting != texts:
        with pytest.raises(LimitError):
            items(f"[{separator.join(texts)}]")


@pytest.mark.parametrize("long", ['"' + "a" * 500 + '"', "1" * 500, str([1] * 500)])
@pytest.mark.parametrize("before", [0, 25, 31, 100])
def test_an_item_that_the_window_cuts_short_is_too_long_and_not_invalid(long, before):
    with pytest.raises(LimitError, match=rf"Item \[{before}\]"):
        items(f"[{'0,' * before}{long}]")


@pytest.mark.parametrize("fault", ["{'a': 1}]", "1 2]", "1,]", "1] x", '"open', ""])
def test_a_fault_is_placed_in_the_whole_text(fault):
    text = "[" + "0,\n" * 100 + fault
    with pytest.raises(RequestValidationError) as raised:
        items(text)
    assert "line 101 " in raised.value.errors()[0]["msg"]


@pytest.mark.parametrize(
    ("keys", "errors", "message"), [(3000, 10, "valid number"), (5000, 1, "5,000 keys")]
)
def test_many_wrong_keys_give_few_errors(keys, errors, message):
    content = json.dumps({"values": dict.fromkeys(range(keys), "")}).encode()
    with pytest.raises(RequestValidationError) as raised:
        read_json_object(content, Note)
    assert [message in fault["msg"] for fault in raised.value.errors()] == [True] * errors


@pytest.mark.parametrize("content", [b"[]", b'[{"values": {}}]', b"3"])
def test_where_one_object_is_wanted_nothing_else_will_do(content):
    with pytest.raises(RequestValidationError, match="Give a JSON object"):
        read_json_object(content, Note)
