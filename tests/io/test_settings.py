import pytest

from rfcrate.errors import InputError
from rfcrate.io.settings import parse_yaml, to_yaml
from rfcrate.recipe import load_recipe, shipped_recipes


@pytest.mark.parametrize("name", shipped_recipes())
def test_shipped_recipes_use_ssr_and_survive_being_written_out(name, tmp_path):
    declared = ["front_end.arrays={axes: [time], rate_hz: 50}"] if name == "array" else []
    recipe = load_recipe(name, "small", declared)
    assert recipe.ssr.weight > 0 and recipe.model.width == 576
    (tmp_path / "config.yaml").write_text(to_yaml(recipe))
    assert load_recipe(str(tmp_path / "config.yaml")) == recipe
    assert load_recipe(str(tmp_path / "config.yaml"), "nano").model.width == 96


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_overrides_its_base_and_arguments_override_the_file(tmp_path, encoding):
    text = (
        "base: wifi-activity\r\ntraining: {learning_rate: 1e-4, epochs: 5}\r\n"
        "validation:\r\n\xa0 users:\xa0[no, off, 01, Zoë]\r\n"
    )
    (tmp_path / "mine.yaml").write_bytes(text.encode(encoding))
    recipe = load_recipe(str(tmp_path / "mine.yaml"), overrides=["training.epochs=7"])
    assert (recipe.name, recipe.front_end.rate_hz) == ("mine", 20)
    assert (recipe.training.learning_rate, recipe.training.epochs) == (1e-4, 7)
    assert recipe.validation.users == ("no", "off", "01", "Zoë")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("training.epoch=3", "unknown key 'training.epoch'. Did you mean 'epochs'"),
        ("front_end.windows_s=3", "unknown key 'front_end.windows_s'. Did you mean 'window_s'"),
        ("epochs=3", "unknown key 'epochs'. Did you mean 'training.epochs'"),
        ("trainig.epochs=3", "Did you mean 'training'"),
        ("training.epochs=many", "'training.epochs' is 'many'"),
        ("training.learning_rate=nan", "finite"),
        ("model.subspaces=5", "5 subspaces do not divide a width of 96"),
        ("front_end.max_doppler_hz=80", "half of rate_hz"),
        ("training.EPOCHS=3", "Did you mean 'epochs'"),
        ("training.learning_rate=0,5", "is '0,5'.*decimal point"),
        ('unit="C:\\Users"', "Use / in paths, or single quotes"),
        ("size=tny", "Did you mean 'tiny'"),
        ("val.fraction=0.1", "Did you mean 'validation'"),
        ("training.batch=8", "Did you mean 'batch_size'"),
        ("epochs", "not a key=value"),
        ("targets=[a", "not valid YAML"),
    ],
)
def test_a_wrong_setting_is_named(override, message):
    with pytest.raises(InputError, match=message):
        load_recipe("wifi-gesture", overrides=[override])


def test_a_missing_section_names_its_keys():
    with pytest.raises(InputError, match=r"arrays' is missing\. Add it\. It takes the keys axes, "):
        load_recipe("array")
    with pytest.raises(InputError, match=r"arrays\.axes' is missing\. Add it\.$"):
        load_recipe("array", overrides=["front_end.arrays.rate_hz=100"])


def test_an_unknown_recipe_and_a_loop_of_bases_are_refused(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'wifi-gesture'"):
        load_recipe("wifi-gestures")
    with pytest.raises(InputError, match="Did you mean 'wifi-activity'"):
        load_recipe("wifi-activity.yaml")
    (tmp_path / "a.yaml").write_text("base: a.yaml")
    with pytest.raises(InputError, match="its own base"):
        load_recipe(str(tmp_path / "a.yaml"))


ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(28)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\na: 2", "line 2 repeats the key 'a'"),
        ("&a [*a]", "nests"),
        ("[" * 5000, "nests"),
        (ALIAS_BOMB, "expands"),
    ],
    ids=["repeated key", "cycle", "deep", "aliases"],
)
def test_yaml_that_would_mislead_or_explode_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_yaml(text, "file.yaml")


def test_an_empty_size_is_called_empty(tmp_path):
    (tmp_path / "mine.yaml").write_text("base: wifi-gesture\nsize:\n")
    with pytest.raises(InputError, match=r"mine\.yaml: 'size' is empty\. Choose from: nano, "):
        load_recipe(str(tmp_path / "mine.yaml"))
