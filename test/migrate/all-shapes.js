import { configFile } from '../support/poly.js';
import { recipeFile } from '../support/recipes.js';
import { IS_SAMPLE } from '../support/selection.js';
import { ORM_SHAPES } from './orm-shapes.js';
import { SHAPES } from './shapes.js';
import { UNTIDY_SHAPES } from './untidy-shapes.js';

export const ALL_SHAPES = [...SHAPES, ...ORM_SHAPES, ...UNTIDY_SHAPES];

/** The shapes that this run tests. The sample has one that starts in each layout, and an untidy one. */
export const CHOSEN_SHAPES = IS_SAMPLE ? ALL_SHAPES.filter(({ inSample }) => inSample) : ALL_SHAPES;

/** A database of this shape. Its config is the shape's own models, or the section of docs/recipes.md that it names. */
export async function createShape(engine, shape) {
  const config = shape.recipe ? recipeFile(shape.recipe) : shape.config && configFile(shape.config);
  return Object.assign(await engine.create(shape.sql(engine)), { config });
}
