import { expect } from 'chai';
import { onEachEngine } from '../support/databases.js';
import { dump, migrate } from '../support/poly.js';
import { createShape } from './all-shapes.js';
import { refusalOf } from './schemas.js';
import { UNTIDY } from './untidy-shapes.js';

onEachEngine('A second concrete parent', (engine) => {
  it('may merge with its subclasses, but not be spread over their tables', async () => {
    const database = await createShape(engine, UNTIDY.twoParents);
    await database.exec(`INSERT INTO django_content_type (app_label, model) VALUES ('geo', 'news');
      CREATE TABLE geo_news (article_ptr_id integer PRIMARY KEY REFERENCES geo_article (article_id), agency text);
      INSERT INTO geo_news VALUES (2, 'wire')`);
    const fixture = await dump(database);
    expect(await refusalOf(database, 'abstract', { model: 'article' })).to.include(
      'geo.review also extends geo.article, by its article_ptr_id',
    );
    await migrate(database, 'sti', { model: 'article' });
    expect(await dump(database)).to.equal(fixture);
  });
});
