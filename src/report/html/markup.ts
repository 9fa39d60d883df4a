import { escapeMarkup } from '../../util/words.ts';

/** HTML that is ready to be written. Everything else that goes into a template is escaped. */
export class Markup {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

export type Content = Markup | string | number | false | undefined | readonly Content[];

function render(content: Content): string {
  if (content instanceof Markup) return content.text;
  if (typeof content === 'object') return Array.isArray(content) ? content.map(render).join('') : '';
  return content === false || content === undefined ? '' : escapeMarkup(String(content));
}

/** Attribute values must be quoted in the template. */
export function html(strings: TemplateStringsArray, ...values: Content[]): Markup {
  const pieces = strings.map((text, index) => text.replace(/\n +/g, '\n') + render(values[index]));
  return new Markup(pieces.join(''));
}
