from gpufault._core.errors import first_few


def test_a_list_in_a_message_says_how_many_it_leaves_out():
    assert first_few([*"abc"], most=3) == "a, b, c"
    assert first_few([*"abcde"], "; ", most=3) == "a; b; c; and 2 more"
