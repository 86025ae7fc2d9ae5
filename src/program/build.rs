//! Taking a script and the modules it imports from bytes to a checked program.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{File, Input, Loader, Mistake, Program, Rejection, Surroundings};
use crate::check::{self, Declarations, Interface, Origin, Unit, normalise};
use crate::syntax::ast::Ast;
use crate::syntax::{self, Diagnostic, Pos, SourceFile, Span, with_stack};

/// More errors than this in one run help nobody.
const MOST_ERRORS: usize = 100;

impl Program {
    /// Parses and checks a script, in time that does not depend on what came before it.
    pub fn build(
        input: &Input,
        surroundings: Surroundings,
        loader: &mut dyn Loader,
    ) -> Result<Program, Rejection> {
        let mut run = Run {
            surroundings,
            loader,
            open: Vec::new(),
            read: HashMap::new(),
            files: Vec::new(),
            mistakes: Vec::new(),
            files_begun: 0,
        };
        let script = run.file(input);
        surroundings.watch.check().map_err(Rejection::Halted)?;
        if let Some(script) = script {
            let modules = run.files;
            return Ok(Program { modules, script });
        }
        run.mistakes
            .sort_by_key(|(file, it)| (*file, it.error.span.start));
        let mistakes = run.mistakes.into_iter().map(|(_, mistake)| mistake);
        Err(Rejection::Mistakes(mistakes.take(MOST_ERRORS).collect()))
    }
}

/// One call of [`Program::build`].
struct Run<'a> {
    surroundings: Surroundings<'a>,
    loader: &'a mut dyn Loader,
    /// The absolute paths and the names of the files whose imports are being read.
    open: Vec<(PathBuf, String)>,
    /// The modules that this run has read. Those with errors have no interface.
    read: HashMap<PathBuf, Option<Arc<Interface>>>,
    files: Vec<File>,
    /// Each with the number of its file, in the order in which they were begun.
    mistakes: Vec<(usize, Mistake)>,
    files_begun: usize,
}

/// One spelling for all the paths to a file.
fn identity(loader: &mut dyn Loader, path: &Path) -> PathBuf {
    let spelled = || normalise(&std::path::absolute(path).unwrap_or_else(|_| path.to_owned()));
    loader.real_path(path).unwrap_or_else(spelled)
}

/// The text of a file, or as much as there is before the error that it has.
fn decode(input: &Input) -> (SourceFile, Option<Diagnostic>) {
    let at = |offset: usize| Span {
        start: Pos(offset as u32),
        end: Pos(offset as u32),
    };
    let (text, error) = match syntax::decode(input.bytes) {
        Ok(text) if text.len() < SourceFile::MOST_BYTES => (text, None),
        Err(bad) if bad.valid_prefix.len() < SourceFile::MOST_BYTES => {
            let message = format!("line {} is not valid text", bad.line);
            let error = Diagnostic::new(message, at(bad.valid_prefix.len()));
            (
                bad.valid_prefix,
                Some(error.with_help("save the file as UTF-8")),
            )
        }
        _ => {
            let error = Diagnostic::new("a script must be smaller than 2 GiB", at(0));
            (String::new(), Some(error))
        }
    };
    (SourceFile::new(input.name, text), error)
}

impl Run<'_> {
    /// Gives the file, unless it or one of its imports has errors, or the watch halts.
    fn file(&mut self, input: &Input) -> Option<File> {
        let watch = self.surroundings.watch;
        watch.count_bytes(input.bytes.len());
        watch.check().ok()?;
        let number = self.files_begun;
        self.files_begun += 1;
        let (source, error) = decode(input);
        let (source, mut errors) = (Arc::new(source), Vec::from_iter(error));
        let file = errors
            .is_empty()
            .then(|| self.check(input, &source, &mut errors));
        watch.check().ok()?;
        errors.sort_by_key(|error| error.span.start);
        errors.dedup();
        let is_sound = errors.is_empty();
        self.mistakes.extend(errors.into_iter().map(|error| {
            let source = source.clone();
            (number, Mistake { source, error })
        }));
        let has_failed = |origin: &Origin| matches!(origin, Origin::Failed);
        file?.filter(|file| is_sound && !file.origins.iter().any(has_failed))
    }

    fn check(
        &mut self,
        input: &Input,
        source: &Arc<SourceFile>,
        errors: &mut Vec<Diagnostic>,
    ) -> Option<File> {
        let watch = self.surroundings.watch;
        let mut parsed = syntax::parse(&source.text, watch);
        watch.check().ok()?;
        errors.append(&mut parsed.errors);
        let (ast, mut decls) = (parsed.ast?, Declarations::default());
        let origins = self.imports(&ast, input, &mut decls, errors);
        watch.check().ok()?;
        let unit = Unit {
            ast: &ast,
            origins: &origins,
            library: self.surroundings.library,
            scope: self.surroundings.scope,
            watch,
            shares_globals: input.shares_globals,
        };
        Some(File {
            found: check::check(&unit, &mut decls, errors),
            source: source.clone(),
            name: module_name(input).into(),
            ast,
            decls,
            origins,
            shares_globals: input.shares_globals,
            interface: None,
        })
    }

    fn imports(
        &mut self,
        ast: &Ast,
        input: &Input,
        decls: &mut Declarations,
        errors: &mut Vec<Diagnostic>,
    ) -> Vec<Origin> {
        if ast.imports.is_empty() {
            return Vec::new();
        }
        let key = input.path.map(|path| identity(self.loader, path));
        self.open.push((key.unwrap_or_default(), input.name.into()));
        let folder = input.path.and_then(Path::parent).unwrap_or(Path::new(""));
        let mut origins = Vec::new();
        let watch = self.surroundings.watch;
        for import in ast.imports.iter().take_while(|_| watch.allows_step()) {
            let place = check::locate(ast, import, folder, &mut |path| self.loader.exists(path));
            let mut read = |path: PathBuf, origin: fn(_) -> Origin| {
                let interface = self.module(&path, import.span)?;
                Ok(interface.map_or(Origin::Failed, |it| origin(decls.add_module(&it))))
            };
            let origin = place.and_then(|place| match place {
                Origin::Whole(path) => read(path, Origin::Whole),
                Origin::Inside(path) => read(path, Origin::Inside),
                Origin::Std => Ok(Origin::Std),
                Origin::Failed => Ok(Origin::Failed),
            });
            origins.push(
                origin
                    .map_err(|it| errors.push(it))
                    .unwrap_or(Origin::Failed),
            );
        }
        self.open.pop();
        origins
    }

    /// Gives no interface if the module has errors of its own, and an error if the import is at fault.
    fn module(&mut self, path: &Path, import: Span) -> Result<Option<Arc<Interface>>, Diagnostic> {
        let key = identity(self.loader, path);
        if let Some(first) = self.open.iter().position(|(open, _)| *open == key) {
            let cycle: Vec<_> = self.open[first..]
                .iter()
                .chain([&self.open[first]])
                .map(|(_, name)| &**name)
                .collect();
            let error = Diagnostic::new(format!("import cycle: {}", cycle.join(" -> ")), import);
            return Err(error.with_help(
                "move what these modules share into another, which imports none of them",
            ));
        }
        let loaded = (self.surroundings.loaded_module)(&key);
        if let Some(known) = loaded.map(Some).or_else(|| self.read.get(&key).cloned()) {
            return Ok(known);
        }
        self.read.insert(key.clone(), None);
        let name = path.display().to_string();
        let unreadable = |error| Diagnostic::new(format!("cannot read `{name}`: {error}"), import);
        let input = Input {
            name: &name,
            path: Some(path),
            bytes: &self.loader.read(path).map_err(unreadable)?,
            shares_globals: false,
        };
        let Some(mut file) = with_stack(|| self.file(&input)) else {
            return Ok(None);
        };
        let (decls, outermost) = (&file.decls, &file.found.outermost);
        let interface = Arc::new(decls.interface(&file.ast, outermost, &file.name, key.clone()));
        file.interface = Some(interface.clone());
        self.files.push(file);
        self.read.insert(key, Some(interface.clone()));
        Ok(Some(interface))
    }
}

fn module_name<'a>(input: &Input<'a>) -> &'a str {
    input
        .path
        .and_then(Path::file_stem)
        .and_then(|stem| stem.to_str())
        .unwrap_or(input.name)
}
