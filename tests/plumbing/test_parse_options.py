import pytest

from recipe_runs import ROOT, run, write_script


@pytest.fixture
def step(tmp_path):
    script = write_script(
        tmp_path / "step.sh",
        f"""set -euo pipefail
nj=2 lm_weight=10 skip_scoring=false
help_message="Usage: step.sh --nj --lm-weight --skip-scoring"
. "{ROOT}/utils/parse_options.sh"
printf '%s|' "$nj" "$lm_weight" "$skip_scoring" "$@"
""",
    )
    return lambda *words, **options: run(script, *words, cwd=tmp_path, **options)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["a b"], "2|10|false|a b|"),
        (["--nj", "3", "--lm-weight=-1.5", "x"], "3|-1.5|false|x|"),
        (["--lm_weight", "$(echo no) `x` 'a'"], "2|$(echo no) `x` 'a'|false|"),
        (["--lm-weight", "", "--skip-scoring", "true", "x"], "2||true|x|"),
        (["--skip-scoring", "--nj", "5"], "5|10|true|"),
        (["--", "--nj"], "2|10|false|--nj|"),
        (["--help"], "Usage: step.sh --nj --lm-weight --skip-scoring\n"),
    ],
)
def test_options_set_variables(step, words, expected):
    assert step(*words) == expected


def test_flags_override_a_config_file(step, tmp_path):
    (tmp_path / "decode.config").write_text("nj=8\nlm_weight=12\n")
    assert step("--nj", "3", "--config", "decode.config") == "3|12|false|"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--lm-wieght", "1"], "Did you mean --lm-weight?"),
        (["--PATH", "x"], "unknown option --PATH"),
        (["--nj"], "--nj needs a value"),
        (["--nj", "0"], "whole number"),
        (["--skip-scoring", "yes"], "true or false"),
        (["--config", "absent"], "no such file"),
    ],
)
def test_bad_options_are_named(step, words, message):
    assert message in step(*words, fails=True)
