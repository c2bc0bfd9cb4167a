"""The long searches that write the files of `schemes/recipes/`, and their commands."""

from fmmcat import Command, hookimpl
from fmmcat_plugins.recipe_search.oblique.command import Recipes
from fmmcat_plugins.recipe_search.reshape.command import Reshape


@hookimpl
def fmmcat_commands() -> list[Command]:
    return [Recipes(), Reshape()]
