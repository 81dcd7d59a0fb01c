import { yamlText } from '../model/yaml-text.js';
import { printable } from '../values/printable.js';

/** A name as YAML on one line, so that a comment can hold it too, and quoted where it would be taken for something else. */
export function yamlName(name: string): string {
  return printable(yamlText(name));
}
