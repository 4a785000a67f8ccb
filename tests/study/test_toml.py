import pytest

import mse


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("r = 0.5", "r\u00a0= 0.5", "line 8, column 2: has a non-breaking space"),
        ("k = 1000", "k = 1\u202f000", "line 9, column 6: has a narrow non-breaking space"),
        ("k = 1000", "\u200bk = 1000", "line 9, column 1: has a zero width space"),
        ("k = 1000", "k = 1000\ufeff", "U\\+FEFF.*cannot be seen"),
        ('"Test stock"', "“Pêche”", "line 2, column 9: has a left double quotation mark.*straight quotes"),
        ('"Test stock"', '"Pêche”', "line 2, column 15: has a right double quotation mark"),
        ("tac = 80", "tac = 8e−1", "line 15, column 9: has a minus sign.*plain hyphen"),
        ("rules.steady", "rules.steady–state", "has an en dash.*plain hyphen"),
        ("tac = 80", "tac ＝ 80", "Type = in its place"),
        ("rules.steady", "rules.pêche", "letter e with circumflex.*in straight quotes"),
        ("tac = 80", "tac = 80 # a\x0bb", "control character \\(U\\+000B"),
        ("tac = 80", 'tac = 8,0 # “80”\u00a0t\nname = "a–b"', "numbers have no commas"),
    ],
)
def test_a_pasted_character_is_named_with_its_place(scenario, old, new, said):
    with pytest.raises(mse.InputError, match=said):
        mse.check(scenario("", (old, new)))


def test_such_characters_are_welcome_in_text(scenario):
    assert mse.run(scenario("", ("Test stock", "“Cod”\u00a0– 2030"))).data.title == "“Cod”\u00a0– 2030"


def test_text_that_cannot_be_saved_as_it_is_is_warned_of_at_the_start(scenario):
    with pytest.warns(mse.MseWarning, match="title has a character that files cannot hold"):
        mse.check(scenario("", ("Test stock", "Cod\\u0000")))
