import {
  EOF,
  tokenLabel,
  tokenMatcher,
  type IParserErrorMessageProvider,
  type IToken,
} from 'chevrotain';
import { keywords, Name, Stray, Word } from '../tokens.js';
import { typoHint } from '../typos.js';

/** Words syntax errors for the user. Chevrotain's own messages list token types. */
export const messages: IParserErrorMessageProvider = {
  buildMismatchTokenMessage({ expected, actual }) {
    const reserved = expected === Name && tokenMatcher(actual, Word);
    return expectation(tokenLabel(expected), actual) + (reserved ? ', a reserved word' : '');
  },
  buildNoViableAltMessage: ({ customUserDescription, actual: [actual] }) =>
    expectation(customUserDescription, actual),
  buildEarlyExitMessage: ({ customUserDescription, actual: [actual] }) =>
    expectation(customUserDescription, actual),
  buildNotAllInputParsedMessage: ({ firstRedundant }) => expectation('no more', firstRedundant),
};

function expectation(expected = 'something else', actual?: IToken): string {
  if (!actual || actual.tokenType === EOF) return `expected ${expected}, but nothing follows`;
  if (actual.tokenType === Stray) {
    const code = actual.image.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0');
    const shown = /[!-~]/.test(actual.image) ? `'${actual.image}'` : `U+${code}`;
    return `the character ${shown} has no meaning here`;
  }
  const nearKeywords = Object.keys(keywords).filter((word) => expected.includes(`'${word}'`));
  return `expected ${expected}, but found '${actual.image}'${typoHint(actual.image, nearKeywords)}`;
}
