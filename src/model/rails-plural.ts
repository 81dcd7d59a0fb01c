const UNCOUNTED = /^(equipment|fish|information|jeans|money|police|rice|series|sheep|species)$/;

/** The first ending that fits is replaced. They are not English, but what Rails does: it looks for "leafs" and "staffs". */
const ENDINGS: readonly (readonly [RegExp, string])[] = [
  [/(people|men|children|^oxen|^[lm]ice|[it]a|octopi|viri)$/, '$&'],
  [/person$/, 'people'],
  [/man$/, 'men'],
  [/child$/, 'children'],
  [/^ox$/, 'oxen'],
  [/(?<=^[lm])ouse$/, 'ice'],
  [/quiz$/, 'quizzes'],
  [/(?<=ind|matr|vert)[ei]x$/, 'ices'],
  [/(?<=octop|vir)us$/, 'i'],
  [/(?<=s|^ax|^test)is$/, 'es'],
  [/(x|[cs]h|ss|bus|alias|status|buffalo|tomato)$/, '$&es'],
  [/(?<=qu|[^aeiouy])y$/, 'ies'],
  [/(?<=[^f])fe$|(?<=[lr])f$/, 'ves'],
  [/(?<=[it])um$/, 'a'],
];

/** The plural that Rails makes of a name in snake case, unless the application has inflections of its own. */
export function railsPlural(name: string): string {
  if (UNCOUNTED.test(name)) return name;
  const [ending, plural] = ENDINGS.find(([pattern]) => pattern.test(name)) ?? [/s?$/, 's'];
  return name.replace(ending, plural);
}
