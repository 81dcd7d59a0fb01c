import { SaxesParser, type SaxesTagPlain } from 'saxes';
import type { PolyError } from '../model/errors.js';
import { type Json, listOf, objectOf } from '../values/json-text.js';
import { type Batches, type FixtureReader, type FixtureRecord, NO_HEADER, type Source, unreadable } from './fixture.js';
import { LIMITS, inMib } from './limits.js';

interface Element {
  readonly name: string;
  readonly attributes: Readonly<Record<string, string>>;
  readonly line: number;
  readonly children: Element[];
  /** With that of its children. */
  text: string;
  hasOwnText: boolean;
}

/** The elements that each may hold, by its path. */
const CHILDREN: Record<string, readonly string[]> = {
  '': ['django-objects'],
  '/django-objects': ['object'],
  '/django-objects/object': ['field'],
  '/django-objects/object/field': ['None', 'natural', 'object'],
  '/django-objects/object/field/object': ['natural'],
};

/** Django trims every value, since a file may be indented. Python's white space has U+0085, and not U+FEFF. */
function textIn({ text }: Element): Json {
  const isSpace = (at: number): boolean => /[^\S\ufeff]|\u0085/.test(text.charAt(at));
  let [start, end] = [0, text.length];
  while (start < end && isSpace(start)) start++;
  while (start < end && isSpace(end - 1)) end--;
  return JSON.stringify(text.slice(start, end));
}

function valueOf(element: Element): Json {
  const { children, attributes } = element;
  if (children.some(({ name }) => name === 'None')) return 'null';
  // Django takes all the text inside a field that is no relation, whatever elements it is in.
  const isPlain = attributes.rel === undefined && /^(?!OneToOne|ManyToMany).*Field$/.test(attributes.type ?? '');
  if (element.name === 'field' && (isPlain || element.hasOwnText)) return textIn(element);
  if (children[0]?.name === 'natural') return listOf(children.map(textIn));
  if (element.name === 'object') return JSON.stringify(attributes.pk ?? null);
  return children.length > 0 || attributes.rel === 'ManyToManyRel' ? listOf(children.map(valueOf)) : textIn(element);
}

function recordOf({ attributes, children, line }: Element): FixtureRecord {
  const fields = objectOf(children.map((field) => [field.attributes.name ?? '', valueOf(field)]));
  const given = Object.entries(attributes).map(([name, value]) => [name, JSON.stringify(value)] as const);
  return { line, members: [...given, ['fields', fields]] };
}

async function* recordsOf(text: AsyncIterable<string>, file: string): Batches {
  const parser = new SaxesParser();
  const open: Element[] = [];
  let [batch, length]: [FixtureRecord[], number] = [[], 0];
  let elements = 0;
  const fail = (message: string): PolyError => unreadable(file, parser.line, message);
  const addText = (piece: string): void => {
    for (const element of open.slice(2)) element.text += piece;
    const inner = open.at(-1);
    if (inner && inner.attributes.rel === undefined) inner.hasOwnText ||= /\S/.test(piece);
  };

  parser.on('doctype', () => {
    throw fail('a DTD is not allowed, since its entities could reach other files or grow without end');
  });
  parser.on('opentag', ({ name, attributes }: SaxesTagPlain) => {
    const path = open.map((element) => `/${element.name}`).join('');
    if (!CHILDREN[path]?.includes(name)) throw fail(`<${name}> has no place here in a Django fixture`);
    if (++elements > LIMITS.elements) throw fail(`an object has more than ${LIMITS.elements} elements`);
    const element = { name, attributes, line: parser.line, children: [], text: '', hasOwnText: false };
    if (open.length > 1) open.at(-1)?.children.push(element);
    open.push(element);
  });
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('closetag', () => {
    const element = open.pop();
    if (!element || open.length !== 1) return;
    batch.push(recordOf(element));
    [length, elements] = [0, 0];
  });
  parser.on('error', ({ message }) => {
    throw fail(`not valid XML: ${message.replace(/^\d+:\d+: /, '')}`);
  });

  for await (const piece of text) {
    if ((length += piece.length) > LIMITS.record) throw fail(`an object is longer than ${inMib(LIMITS.record)}`);
    parser.write(piece);
    yield batch;
    batch = [];
  }
  parser.close();
}

export function readXml(text: AsyncIterable<string>, { file }: Source): Promise<FixtureReader> {
  return Promise.resolve({ syntax: 'xml', style: 'django', header: NO_HEADER, records: recordsOf(text, file) });
}
