import { yamlText } from './yaml-text.js';

/**
 * Everything that poly infers, by the evidence that it rests on. Commands act on a strong inference, and `inspect`
 * marks it. A weak one is only a suggestion there.
 */
const STRENGTHS = {
  // A table that is keyed by another, or inherits from it
  'table named by a type column': 'strong',
  'shared key and a type column': 'strong',
  'shared key of disjoint siblings': 'strong',
  'shared key within a hierarchy': 'strong',
  'shared key of a configured class': 'strong',
  'rows nested in another table': 'strong',
  'table inheritance': 'strong',
  'table inheritance that does not fit': 'strong',
  'one-to-one named by a content type': 'strong',
  'one-to-one named by a type column': 'weak',
  'shared key alone': 'weak',
  'key named after its own table': 'weak',
  'shared key beside a migrated hierarchy': 'weak',
  'shared key with rows that do not fit': 'weak',

  // A column that may hold each row's type
  'type column that follows the tables': 'strong',
  'type column with a reserved name': 'strong',
  'type column of class names': 'strong',
  'type column that names its table': 'strong',
  'type column whose types own columns': 'strong',
  'type column of configured classes': 'strong',
  'type column that names other hierarchies': 'strong',
  'type column of plain words': 'weak',

  // The classes of a hierarchy
  'subtype named by the discriminator': 'strong',
  'parent shown by filled columns': 'strong',
  'fields shown by filled columns': 'strong',
  'type value taken from the label': 'strong',
  'label taken from the table': 'strong',
  'renamed model': 'strong',

  // Columns that hold ids with no foreign key
  'content type and id': 'strong',
  'reference by name': 'strong',
  'reference with ids that lead nowhere': 'weak',
  'reference with unknown type codes': 'weak',
  'reference that no rows confirm': 'weak',

  // Other conventions
  'join table': 'strong',
  'only unique constraint': 'strong',
  'history of migrations': 'strong',
  'how times are stored': 'strong',
} as const;

export type Evidence = keyof typeof STRENGTHS;

export interface Inference {
  readonly evidence: Evidence;
  /** Such as "it extends people" or "it may extend people", and "since their keys have one name". */
  readonly claim: string;
  readonly reason: string;
  /** The key under `models` in the config, and the one setting there that turns a strong inference off or a weak one on. */
  readonly key: string;
  readonly setting: readonly [name: string, value: unknown];
  /** The field that holds the ids, for a reference. */
  readonly field?: string;
  /** The values that would be subtypes, for a type column. */
  readonly subtypes?: readonly string[];
}

export const isStrong = ({ evidence }: Pick<Inference, 'evidence'>): boolean => STRENGTHS[evidence] === 'strong';

export const isWeak = (inference: Inference): boolean => !isStrong(inference);

/** Whether it concerns which classes there are and what they own, and not a reference or a key. */
export function isAboutClasses({ setting: [name] }: Inference): boolean {
  return ['extends', 'discriminator', 'fields', 'value'].includes(name);
}

export const inferenceText = ({ claim, reason }: Pick<Inference, 'claim' | 'reason'>): string => `${claim}, ${reason}`;

export function configLine({ key, setting: [name, value] }: Inference): string {
  return `${yamlText(key)}: ${yamlText({ [name]: value })}`;
}

/** Sentences for a warning or an error that an inference may explain. */
export function adviceOn(label: string, inference: Inference): string {
  const condition = isStrong(inference) ? 'poly inferred that. If it is wrong' : 'If so';
  return `${label}: ${inferenceText(inference)}. ${condition}, put \`${configLine(inference)}\` under \`models\` in the config.`;
}

/** Advice on the first inference by which poly took one of these models for a subclass, or a column for its type. */
export function adviceOnClasses(models: Parameters<typeof adviceAbout>[0]): string | undefined {
  return adviceAbout(models, (one) => isStrong(one) && ['extends', 'discriminator'].includes(one.setting[0]))[0];
}

/** Advice on each inference about these models that passes a test. */
export function adviceAbout(
  models: readonly { readonly label: string; readonly inferred: readonly Inference[] }[],
  test: (inference: Inference) => boolean,
): string[] {
  return models.flatMap(({ label, inferred }) => inferred.filter(test).map((one) => adviceOn(label, one)));
}
