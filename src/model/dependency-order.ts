/**
 * Groups nodes so that each group comes after the ones it depends on. Nodes that depend on each other, directly or
 * not, share a group (Tarjan's strongly connected components). Dependencies outside `nodes` are ignored.
 */
export function dependencyOrder<T>(nodes: readonly T[], dependenciesOf: (node: T) => Iterable<T>): T[][] {
  const wanted = new Set(nodes);
  const reached = new Map<T, number>();
  const open: T[] = [];
  const groups: T[][] = [];

  const visit = (node: T): number => {
    const known = reached.get(node);
    if (known !== undefined) return known;
    const position = open.push(node) - 1;
    reached.set(node, position);
    let lowest = position;
    for (const dependency of dependenciesOf(node)) {
      if (wanted.has(dependency)) lowest = Math.min(lowest, visit(dependency));
    }
    if (lowest < position) return lowest;
    const group = open.splice(position);
    for (const member of group) reached.set(member, Infinity);
    groups.push(group);
    return Infinity;
  };

  nodes.forEach(visit);
  return groups;
}
