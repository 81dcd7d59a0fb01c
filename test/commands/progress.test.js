import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { stripVTControlCharacters } from 'node:util';
import { expect } from 'chai';
import { ProgressBar, progressLine } from '../../dist/src/terminal/progress.js';
import { afterTest } from '../support/cleanup.js';

describe('The line of progress', () => {
  const cases = [
    [{ unit: 'objects', done: 2500, total: 10_000 }, 2, '█████░░░░░░░░░░░░░░░ 25%  1,250 objects/s  6 s left'],
    [{ unit: 'bytes', done: 1e6, total: 1e8 }, 2, '░░░░░░░░░░░░░░░░░░░░ 1%  0.5 MB/s  3 min left'],
    [{ unit: 'steps', done: 1, total: 4 }, 3000, '█████░░░░░░░░░░░░░░░ 25%  0 steps/s  2.5 h left'],
    [{ unit: 'steps', done: 0, total: 4 }, 0, '░░░░░░░░░░░░░░░░░░░░ 0%'],
    [{ unit: 'objects', done: 12, total: 10 }, 1, '████████████████████ 100%  12 objects/s'],
    [{ unit: 'bytes', done: 4e7 }, 2, '40 MB  20 MB/s'],
    [{ unit: 'steps', done: 0, total: 0 }, 2.5, '3 s'],
  ];
  for (const [progress, seconds, expected] of cases) {
    it(`reads ${expected}`, () => {
      expect(progressLine({ task: 'Task', ...progress }, seconds)).to.equal(`Task  ${expected}`);
    });
  }

  it("keeps a name's control characters from the terminal", () => {
    expect(progressLine({ task: 'a\x1b[2J\nb', unit: 'steps', done: 0 }, 1)).to.not.match(/\p{Cc}/u);
  });
});

describe('The progress bar', () => {
  const PROGRESS = { task: 'Dumping', unit: 'objects', done: 1, total: 2 };

  function onTerminal() {
    const stream = Object.assign(new PassThrough({ encoding: 'utf8' }), { isTTY: true, columns: 20 });
    const bar = new ProgressBar(stream);
    afterTest(() => bar.clear());
    return { stream, bar };
  }

  it('shows nothing of work that ends at once', () => {
    const { stream, bar } = onTerminal();
    bar.update(PROGRESS);
    bar.clear();
    expect(stream.read()).to.equal(null);
  });

  it('appears while a statement runs, fits the line, and erases itself', async () => {
    const { stream, bar } = onTerminal();
    bar.update(PROGRESS);
    await once(stream, 'readable');
    const shown = stream.read();
    expect(stripVTControlCharacters(shown.replace('\x1b7', ''))).to.equal(`Dumping  ${'█'.repeat(10)}`);
    // Either would outlast a kill.
    expect(shown).to.not.include('\x1b[?25l').and.to.not.include('\x1b[?7l');
    bar.clear();
    expect(stream.read()).to.satisfy((text) => text.endsWith('\x1b[2K'));
  });
});
