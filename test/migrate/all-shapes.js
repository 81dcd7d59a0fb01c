import { configFile } from '../support/poly.js';
import { recipeFile } from '../support/recipes.js';
import { ORM_SHAPES } from './orm-shapes.js';
import { SHAPES } from './shapes.js';
import { UNTIDY_SHAPES } from './untidy-shapes.js';

export const ALL_SHAPES = [...SHAPES, ...ORM_SHAPES, ...UNTIDY_SHAPES];

/** A database of this shape. Its config is the shape's own models, or the section of docs/recipes.md that it names. */
export async function createShape(engine, shape) {
  const config = shape.recipe ? recipeFile(shape.recipe) : shape.config && configFile(shape.config);
  return Object.assign(await engine.create(shape.sql(engine)), { config });
}
