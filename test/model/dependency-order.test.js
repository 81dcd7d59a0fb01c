import { expect } from 'chai';
import fc from 'fast-check';
import { dependencyOrder } from '../../dist/src/model/dependency-order.js';

describe('dependencyOrder', () => {
  it('groups exactly the nodes that reach each other, and puts each group after those it needs', () => {
    const nodes = [0, 1, 2, 3, 4, 5, 6, 7];
    const property = fc.property(fc.array(fc.tuple(fc.nat(7), fc.nat(7)), { maxLength: 16, size: 'max' }), (edges) => {
      const dependenciesOf = (node) => edges.flatMap(([from, to]) => (from === node ? to : []));
      const reaches = (from, to) => {
        const seen = new Set([from]);
        for (const node of seen) for (const next of dependenciesOf(node)) seen.add(next);
        return seen.has(to);
      };
      const groups = dependencyOrder(nodes, dependenciesOf);
      const groupOf = (node) => groups.findIndex((group) => group.includes(node));
      expect(groups.flat().sort()).to.deep.equal(nodes);
      for (const a of nodes)
        for (const b of nodes) expect(groupOf(a) === groupOf(b)).to.equal(reaches(a, b) && reaches(b, a));
      for (const [from, to] of edges) expect(groupOf(from)).to.be.at.least(groupOf(to));
    });
    fc.assert(property, { seed: 6, numRuns: 500 });
  });
});
