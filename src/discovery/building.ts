import type { Field, Hierarchy, Model } from '../model/model.js';
import type { Home } from '../model/storage.js';
import type { Draft, Survey } from './draft.js';

/** The model's types before discovery has finished filling them in. */
export type Open<T> = { -readonly [Key in keyof T]: T[Key] };

export function open<T extends Field | Model | Hierarchy | Home>(value: T): Open<T> {
  return value;
}

/** The state that the later steps of discovery share, once the models exist. */
export interface Building extends Survey {
  readonly models: readonly Model[];
  draftOf(model: Model): Draft;
}
