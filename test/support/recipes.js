import { temporaryFile } from './cleanup.js';
import { readProjectFile } from './poly.js';

/** The config that each section of docs/recipes.md shows, by its heading. A section may need none. */
export const RECIPES = new Map(
  readProjectFile('docs/recipes.md')
    .split(/^## /m)
    .slice(1)
    .map((section) => [section.slice(0, section.indexOf('\n')), /```yaml\n([^]*?)```/.exec(section)?.[1]]),
);

/** A config file with the very text of a recipe, or nothing if the recipe needs none. */
export function recipeFile(heading) {
  if (!RECIPES.has(heading)) throw new Error(`docs/recipes.md has no section "${heading}".`);
  const text = RECIPES.get(heading);
  return text && temporaryFile('poly.config.yaml', text);
}
