import codecs

import pytest

from dicty_pde.errors import InputError
from dicty_pde.language.key_lines import key_lines
from dicty_pde.model import load_model, parse_model, shipped_models

CLEAN = shipped_models()["dicty"].read_text(encoding="utf-8")
REMARK = "# 5 µm, déjà vu\n"


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(CLEAN.encode("utf-8-sig"), id="byte-order mark"),
        pytest.param((REMARK + CLEAN).encode("utf-16"), id="UTF-16"),
        pytest.param(codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"), id="big-endian UTF-16"),
        pytest.param(CLEAN.encode("utf-16-le"), id="UTF-16 without a mark"),
        pytest.param(CLEAN.encode("utf-32"), id="UTF-32"),
        pytest.param((REMARK + CLEAN).encode("cp1252"), id="code page in a comment"),
        pytest.param(CLEAN.replace("\n", "\r\n").encode(), id="CRLF"),
        pytest.param(CLEAN.replace("\n", "\r").encode(), id="CR"),
        pytest.param(CLEAN.replace("\nD_a = ", "\n\tD_a\t=\t").encode(), id="tabs"),
        pytest.param(CLEAN.replace("= -40", "=\u00a0\u221240\u200b").encode(), id="pasted number"),
        pytest.param(CLEAN.replace("8e-3", "8e\u22123").encode(), id="pasted exponent"),
    ],
)
def test_the_same_model_however_it_is_saved(tmp_path, content):
    (tmp_path / "m.toml").write_bytes(content)
    assert load_model(tmp_path / "m.toml").to_toml() == load_model("dicty").to_toml()


def test_a_code_page_outside_comments_is_not_guessed(tmp_path, small):
    (tmp_path / "m.toml").write_bytes(f'\ntitle = "5 µm"\n{small}'.encode("cp1252"))
    with pytest.raises(InputError, match="m.toml:2: .*Save the file as UTF-8"):
        load_model(tmp_path / "m.toml")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("rate = 0,5", "decimal comma"),
        ("rate = “0.5”", "curly quotes"),
        ("rate = .5", "digit on each side"),
        ("rate = 1/2", "needs quotes"),
        ("rate = 2*pi", "needs quotes"),
        ('rate = "1/2', "Close the quote"),
        ("rate: 0.5", "key = value"),
    ],
)
def test_a_slip_in_toml_is_named(small, refusal, line, cause):
    message = refusal(small.replace("rate = 0.5", line))
    assert message.startswith("m.toml:10: ")
    assert cause in message


def test_a_key_written_twice_is_named(small, refusal):
    assert "m.toml:11: 'rate' is defined twice" in refusal(small.replace("0.5", "1\nrate = 2"))


def test_greek_keys_need_no_quotes(small):
    model = parse_model(
        small.replace("rate", "τ₀")
        .replace("fields.u", "fields.φ")
        .replace("u)", "φ)")
        .replace("*u", "*φ")
    )
    assert model.parameters == {"τ₀": 0.5}
    assert list(parse_model(model.to_toml()).file.fields) == ["φ"]


def test_text_in_strings_is_left_alone(small):
    title = "a # b \u2212 [c], \\ \"d\" '''"
    model = parse_model(small, overrides={"title": title})
    assert parse_model(model.to_toml()).title == title


def test_control_characters_do_not_reach_the_terminal(small, refusal):
    assert "\x1b" not in refusal(small + '"\\u001b[2J" = 1')


def test_files_that_cannot_be_models(tmp_path):
    (tmp_path / "big.toml").write_text("#" * 1_000_001)
    (tmp_path / "deep.toml").write_text("a = " + "[" * 5000 + "]" * 5000)
    for name, cause in [("big.toml", "limit"), ("deep.toml", "nested"), (".", "is a folder")]:
        with pytest.raises(InputError, match=cause):
            load_model(tmp_path / name)


def test_key_lines():
    text = (
        'a.b = """\n[no]\nc = 1"""\n"d.e" = [\n[1],\n]\n[[f]]\n[[f]]\n[f.g]\nh = { i = "]" }\nj=1'
    )
    lines = key_lines(text)
    assert [lines[key] for key in [("a", "b"), ("d.e",), ("f", 0), ("f", 1)]] == [2, 4, 7, 8]
    assert (lines["f", 1, "g", "h"], lines["f", 1, "g", "j"]) == (10, 11)
    assert ("no",) not in lines
