import type { Diagnostics } from '../diagnostics.js';
import { Comment, type Token } from '../tokens.js';

/** Removes comment tokens, and gives their text to the tokens that they describe. */
export function attachComments(tokens: readonly Token[], diagnostics: Diagnostics): Token[] {
  const code: Token[] = [];
  let pending: string[] = [];
  tokens.forEach((token, index) => {
    const previous = tokens[index - 1];
    const gap = previous ? lineEndsBetween(previous, token) : Infinity;
    // A comment describes the code below it even across one blank line, unless it is the file's
    // heading. Two comments are joined only if no blank line parts them.
    const maxGap = code.length === 0 || token.tokenType === Comment ? 1 : 2;
    if (gap > maxGap) pending = [];
    if (token.tokenType !== Comment) {
      if (pending.length > 0) token.commentBefore = pending.join('\n');
      pending = [];
      code.push(token);
      return;
    }
    if (token.image.startsWith('/*') && !token.image.slice(2).endsWith('*/')) {
      diagnostics.report({ ...token.at, length: 2 }, "this comment has no closing '*/'");
    }
    const text = commentText(token.image);
    if (!text) return;
    if (gap === 0 && previous && previous === code.at(-1)) previous.commentAfter = text;
    else pending.push(text);
  });
  return code;
}

function lineEndsBetween({ at: first }: Token, { at: second }: Token): number {
  return first.source.text.slice(first.offset + first.length, second.offset).split('\n').length - 1;
}

function commentText(comment: string): string {
  const body = comment.startsWith('//') ? comment.replace(/^\/+/, '') : comment.slice(2, -2);
  return body
    .split('\n')
    .map((line) =>
      line
        .replace(/^\s*\*+/, '')
        .replace(/\s+/g, ' ')
        .trim(),
    )
    .join('\n')
    .trim();
}
