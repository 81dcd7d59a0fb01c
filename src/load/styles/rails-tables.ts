import { dirname, resolve, sep } from 'node:path';
import { present, sole } from '../../model/collections.js';
import { PolyError } from '../../model/errors.js';
import { familyOf, findField } from '../../model/lineage.js';
import type { Model } from '../../model/model.js';
import { modelOfFile } from './flat.js';
import type { Context } from './style.js';

/** The class of a file's records. `type` is set where that is a subclass which the database does not show yet. */
export interface FileClass {
  readonly model: Model;
  readonly type?: string;
}

/** Finds the model of one of Rails' fixture files, given the line and the keys of its first record. */
export function classOfFile(context: Context, line: number, keys: readonly string[]): FileClass {
  const { input, loading, types } = context;
  if (loading.model !== undefined) return { model: present(modelOfFile(context)) };
  const name = input.model;
  if (name === undefined) {
    const model = modelOfPath(context);
    if (model) return { model };
  } else {
    // A module gives its tables a prefix only if it says so.
    const model = types.like(name) ?? types.like(name.replace(/^.*::/s, ''));
    if (model) return { model };
    const named = modelOfPath(context);
    if (named) return { model: named };
    const parent = soleTableFor(context, keys);
    if (parent) {
      loading.warnings.add(
        `${input.name}: ${name} was taken for a subclass of ${parent.label}, the only table with its columns. To settle it, say \`${name}: {extends: ${parent.label}}\` under \`models\` in the config.`,
      );
      return { model: parent, type: name };
    }
  }
  const unknown = name === undefined ? 'no table has the name of this file' : `no table or subclass is named ${name}`;
  throw new PolyError('fixture', `Can't tell which model the records of ${input.name} are of.`, {
    problems: [{ file: input.name, line, message: unknown }],
    hint:
      name === undefined
        ? 'Name the model with --model, or with `_fixture: {model_class: …}` in the file.'
        : `Under \`models\` in the config, say \`${name}: {extends: PARENT}\` for a subclass, or else \`${name}: {table: TABLE}\`.`,
  });
}

/** Subfolders also hold other YAML, such as recorded requests and translations. */
export function reasonToSkip(context: Context): string | undefined {
  const { input, loading } = context;
  if (!input.subfolders || (loading.model ?? input.model) !== undefined || modelOfPath(context)) return undefined;
  return `${input.name} was left out, since no table has its name. If it is a fixture, give it \`_fixture: {model_class: …}\`.`;
}

/** Rails gives shop/racks.yml to Shop::Rack, whose table is shop_racks or racks, or else adds it to shop.yml. */
function modelOfPath(context: Context): Model | undefined {
  const { input, loading, types } = context;
  const folders = input.subfolders ?? foldersAround(input.name);
  const name = input.innerName.replace(/^.*[\\/]|\.\w+$/g, '');
  const prefixed = folders.map((_, at) => types.like([...folders.slice(at), name].join('_'))).find(Boolean);
  const own = modelOfFile(context);
  // Of a file that is named by itself, the folders may be no namespace at all.
  if (!input.subfolders && !/(^|[\\/])fixtures[\\/]/.test(input.name)) return own ?? prefixed;
  if (prefixed || !input.subfolders) return prefixed ?? own;
  const model = own ?? folders.map((_, at) => types.like(folders.slice(0, at + 1).join('_'))).findLast(Boolean);
  if (model && own && input.model === undefined) {
    loading.warnings.add(
      `${input.name} was loaded into ${model.label}, since no table has its folder's name in front. To settle it, give the file \`_fixture: {model_class: ${model.label}}\`.`,
    );
  }
  return model;
}

/** Those below the last folder that is named fixtures, or else all. */
function foldersAround(path: string): string[] {
  const folders = dirname(resolve(path)).split(sep);
  return folders.slice(Math.max(1, folders.lastIndexOf('fixtures') + 1));
}

/** The one table that has all these columns, if it also has a column for the class. */
function soleTableFor({ loading }: Context, keys: readonly string[]): Model | undefined {
  const has = (root: Model, key: string): boolean =>
    root.hierarchy.storage.discriminator?.column === key ||
    familyOf(root).some((model) => findField(model, key) ?? findField(model, `${key}_id`));
  const roots = loading.schema.hierarchies.map(({ root }) => root);
  const root = sole(roots.filter((candidate) => keys.every((key) => has(candidate, key))));
  return root && has(root, 'type') ? root : undefined;
}
