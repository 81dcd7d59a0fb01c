import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { ALL_SHAPES } from './migrate/all-shapes.js';
import { temporaryFolder } from './support/cleanup.js';
import { sqlite } from './support/databases.js';
import { emptyEstate } from './support/estate.js';
import { load, poly, projectPath, readProjectFile, succeed } from './support/poly.js';
import { RECIPES } from './support/recipes.js';

const blockIn = (page, language) => new RegExp(`\`\`\`${language}\\n([^]*?)\`\`\``).exec(readProjectFile(page))[1];

describe('The manual', () => {
  it("has a README whose transcript is the program's own", async () => {
    const cwd = temporaryFolder();
    const exchanges = blockIn('README.md', 'console').split('$ poly ').slice(1);
    expect(exchanges).to.have.length(4);
    for (const exchange of exchanges) {
      const [command, ...lines] = exchange.trimEnd().split('\n');
      const { status, stdout, stderr } = await poly(command.split(' '), { cwd });
      expect(status).to.equal(0);
      expect((stdout + stderr).split('\n')).to.include.members(lines);
    }
  });

  it('shows a fixture that loads', async () => {
    expect(await load(await emptyEstate(sqlite), blockIn('docs/fixtures.md', 'json'))).to.include({ inserted: 3 });
  });

  it('has no recipe that the harness does not follow', () => {
    expect(ALL_SHAPES.map(({ recipe }) => recipe)).to.include.members([...RECIPES.keys()]);
  });

  it('shows a program that runs', async () => {
    const cwd = temporaryFolder();
    await succeed(['init', '--example'], { cwd });
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(projectPath(''), join(cwd, 'node_modules/poly-cli'));
    writeFileSync(join(cwd, 'example.mjs'), blockIn('docs/library.md', 'js'));
    expect(spawnSync(process.execPath, ['example.mjs'], { cwd, encoding: 'utf8' })).to.include({
      status: 0,
      stderr: '',
    });
    expect(existsSync(join(cwd, 'backup.jsonl'))).to.equal(true);
    expect(await succeed(['inspect'], { cwd })).to.include('layout sti');
  });
});
