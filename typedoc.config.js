// How `make reference` turns the JSDoc of the package's entry points into docs/reference/.
// It reads the declarations in dist/, which hold exactly what a user's editor sees.
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Comment, CommentTag, Converter, ReflectionKind } from 'typedoc';
import { MarkdownTheme } from 'typedoc-plugin-markdown';

const { exports } = JSON.parse(readFileSync(new URL('package.json', import.meta.url), 'utf8'));

/** The name that a program imports, such as `nfskit/rpc`, by the path of its declarations. */
const IMPORT_NAMES = new Map(
  Object.entries(exports)
    .filter(([subpath, { types }]) => types && !subpath.includes('*'))
    .map(([subpath, { types }]) => [
      resolve(import.meta.dirname, types),
      `nfskit${subpath.slice(1)}`,
    ]),
);

const NOT_EXPORTED = 'Used above, but not exported';

/** Titles each page with the name to import. TypeDoc would use the file's path. */
function nameModules(app) {
  app.converter.on(Converter.EVENT_CREATE_DECLARATION, (context, reflection) => {
    if (!reflection.kindOf(ReflectionKind.Module)) return;
    const [file] = context.getSymbolFromReflection(reflection).declarations;
    reflection.name = IMPORT_NAMES.get(resolve(file.fileName));
  });
}

/** Puts what typedoc-plugin-missing-exports adds under a heading that says it cannot be imported. */
function groupMissingExports(app) {
  const declarationsOf = (project) =>
    project.getChildrenByKind(ReflectionKind.Module).flatMap(({ children }) => children);
  let exported;
  const noteExported = ({ project }) => {
    exported = new Set(declarationsOf(project));
  };
  const groupTheRest = ({ project }) => {
    for (const declaration of declarationsOf(project)) {
      if (exported.has(declaration)) continue;
      declaration.comment ??= new Comment();
      const group = new CommentTag('@group', [{ kind: 'text', text: NOT_EXPORTED }]);
      declaration.comment.blockTags.push(group);
    }
  };
  // Listeners with a higher priority run first, and that plugin's priority is 1e9.
  app.converter.on(Converter.EVENT_RESOLVE_BEGIN, noteExported, 1e9 + 1);
  app.converter.on(Converter.EVENT_RESOLVE_BEGIN, groupTheRest, 1e9 - 1);
}

/** A subclass links to its base class, and does not list the inherited methods again. */
function dropInheritedMethods(app) {
  app.converter.on(Converter.EVENT_RESOLVE_BEGIN, ({ project }) => {
    for (const method of project.getReflectionsByKind(ReflectionKind.Method)) {
      if (method.inheritedFrom) project.removeReflection(method);
    }
  });
}

/** Calls a destructured parameter `options`. TypeDoc would call it `__namedParameters`. */
function nameDestructuredParameters(app) {
  app.converter.on(Converter.EVENT_RESOLVE_END, ({ project }) => {
    for (const parameter of project.getReflectionsByKind(ReflectionKind.Parameter)) {
      if (parameter.name === '__namedParameters') parameter.name = 'options';
    }
  });
}

/** Leaves out the "Parameters" and "Returns" sections where they would only repeat the signature. */
class CompactTheme extends MarkdownTheme {
  getRenderContext(page) {
    const context = super.getRenderContext(page);
    const { signature, signatureTitle } = context.partials;
    context.partials.signature = (model, options) => {
      const described = Object.create(model, {
        parameters: { value: model.parameters?.filter(({ comment }) => comment) },
        typeParameters: { value: model.typeParameters?.filter(({ comment }) => comment) },
        type: { value: model.comment?.getTag('@returns') && model.type },
      });
      const title = options.hideTitle ? '' : signatureTitle(model, options);
      return `${title}\n\n${signature(described, { ...options, hideTitle: true })}`;
    };
    return context;
  }
}

export default {
  name: 'Library reference',
  entryPoints: [...IMPORT_NAMES.keys()],
  tsconfig: 'typedoc.tsconfig.json',
  sortEntryPoints: false,
  out: 'docs/reference',
  plugin: [
    'typedoc-plugin-markdown',
    'typedoc-plugin-missing-exports',
    nameModules,
    groupMissingExports,
    dropInheritedMethods,
    nameDestructuredParameters,
    (app) => app.renderer.defineTheme('compact', CompactTheme),
  ],
  theme: 'compact',
  router: 'module',
  flattenOutputFiles: true,
  readme: 'none',
  logLevel: 'Warn',
  // The pages must change only when the API or its JSDoc does.
  disableSources: true,
  // The build has already checked the types.
  skipErrorChecking: true,
  excludeExternals: true,
  // The generated modules are left out on purpose: spec/ describes them.
  externalPattern: ['**/node_modules/**', '**/dist/generated/**'],
  validation: { notExported: false },
  placeInternalsInOwningModule: true,
  groupOrder: ['Functions', 'Classes', 'Interfaces', '*', 'References', NOT_EXPORTED],
  hidePageHeader: true,
  hideBreadcrumbs: true,
  expandObjects: true,
  expandParameters: true,
  parametersFormat: 'table',
  interfacePropertiesFormat: 'table',
  classPropertiesFormat: 'table',
  typeAliasPropertiesFormat: 'table',
  propertyMembersFormat: 'table',
  typeDeclarationFormat: 'table',
  tableColumnSettings: {
    hideInherited: true,
    hideModifiers: true,
    hideOverrides: true,
    leftAlignHeaders: true,
  },
};
