//! Taking a script and the modules it imports from bytes to executable trees.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};

use super::builder::Builder;
use super::variable::Stored;
use super::{Lowerer, OpenFunction};
use crate::check::{self, DeclId, DeclKind, Declarations, Origin, Target, Unit, normalise};
use crate::syntax::ast::Ast;
use crate::syntax::{self, Diagnostic, Pos, SourceMap, Span, with_stack};
use crate::tree::{Constant, FieldType, Global, GlobalId, Library, ModuleId, Program, Slot};

/// More errors than this in one run help nobody.
const MOST_ERRORS: usize = 100;

/// Where imported modules come from.
pub trait Loader {
    fn exists(&mut self, path: &Path) -> bool;
    fn read(&mut self, path: &Path) -> io::Result<Vec<u8>>;

    /// The absolute path without links, if the module is a file on disk.
    fn real_path(&mut self, _: &Path) -> Option<PathBuf> {
        None
    }
}

/// A script to compile.
pub struct Input<'a> {
    /// As shown in positions.
    pub name: &'a str,
    /// Imports are relative to its folder, else to the working directory.
    pub path: Option<&'a Path>,
    pub bytes: &'a [u8],
    /// Whether its outermost names join the scope that later scripts and the host see.
    pub shares_globals: bool,
}

/// Appends scripts to one program, in time that does not depend on what came before.
///
/// Every script sees the shared scope between its own names and the built-ins. A script that
/// shares its globals may declare any of those names again; a `fn` over a `fn` and a `class` over
/// a `class` keep their global, so that older functions see the new one.
#[derive(Default)]
pub struct Compiler {
    pub program: Program,
    pub sources: SourceMap,
    decls: Declarations,
    /// By declaration.
    stored: Vec<Stored>,
    /// By absolute path.
    modules: HashMap<PathBuf, ModuleId>,
    /// The shared variables that the last script hid by declaring their names again, and that no
    /// function names.
    pub hidden: Vec<GlobalId>,
    /// What the last script shared, in order, each with the declaration whose name it took.
    last_shared: Vec<(DeclId, Option<DeclId>)>,
}

impl Compiler {
    /// Compiles a script. On failure, only symbols and sources are added.
    pub fn compile(
        &mut self,
        input: &Input,
        library: &dyn Library,
        loader: &mut dyn Loader,
    ) -> Result<ModuleId, Vec<Diagnostic>> {
        let Program {
            functions,
            classes,
            enums,
            modules,
            globals,
            ..
        } = &self.program;
        let lengths = [
            functions.len(),
            classes.len(),
            enums.len(),
            modules.len(),
            globals.len(),
        ];
        let first_decl = self.decls.next_id();
        let mut run = Run {
            compiler: self,
            library,
            loader,
            open: Vec::new(),
            loaded: HashMap::new(),
            errors: Vec::new(),
        };
        let compiled = run.file(input);
        let Run {
            loaded, mut errors, ..
        } = run;
        if let Some((module, outermost)) = compiled {
            self.modules.extend(
                loaded
                    .into_iter()
                    .filter_map(|(path, module)| Some((path, module?))),
            );
            if input.shares_globals {
                self.share(outermost);
            }
            return Ok(module);
        }
        self.program.functions.truncate(lengths[0]);
        self.program.classes.truncate(lengths[1]);
        self.program.enums.truncate(lengths[2]);
        self.program.modules.truncate(lengths[3]);
        self.program.globals.truncate(lengths[4]);
        self.decls.truncate(first_decl);
        self.stored.truncate(first_decl.0 as usize);
        errors.sort_by_key(|error| error.span.start);
        errors.dedup();
        errors.truncate(MOST_ERRORS);
        Err(errors)
    }

    fn share(&mut self, outermost: Vec<DeclId>) {
        self.hidden.clear();
        self.last_shared.clear();
        for id in outermost {
            let old = self.decls.shared.insert(self.decls[id].name.clone(), id);
            self.last_shared.push((id, old));
            if let Some(old) = old
                && let DeclKind::Var | DeclKind::Const = self.decls[old].kind
                && !self.decls[old].is_captured
            {
                self.hidden.extend(self.stored[old.0 as usize].global);
            }
        }
    }

    /// Gives back their earlier meaning to the last script's names whose globals have no value.
    #[cfg(feature = "cli")]
    pub fn withdraw(&mut self, is_undefined: impl Fn(GlobalId) -> bool) {
        for (id, old) in self.last_shared.drain(..).rev() {
            let name = self.decls[id].name.clone();
            if self.decls.shared.get(&name) == Some(&id)
                && self.stored[id.0 as usize].global.is_some_and(&is_undefined)
            {
                match old {
                    Some(old) => self.decls.shared.insert(name, old),
                    None => self.decls.shared.remove(&name),
                };
            }
        }
    }

    /// Where the type that a shared variable is annotated with can be found.
    pub fn shared_annotation(&self, name: &str) -> Option<FieldType> {
        match self.decls[*self.decls.shared.get(name)?].annotation? {
            Target::Library(item) => Some(FieldType::Constant(Constant::Library(item))),
            Target::Decl(id) => self.stored[id.0 as usize].global.map(FieldType::Global),
            Target::Module(_) | Target::StdModule(..) => None,
        }
    }

    /// The global behind a shared name, and whether it may be assigned.
    pub fn shared_global(&self, name: &str) -> Option<(GlobalId, bool)> {
        let id = *self.decls.shared.get(name)?;
        Some((
            self.stored[id.0 as usize].global?,
            matches!(self.decls[id].kind, DeclKind::Var),
        ))
    }

    /// Declares a `var` of the host, or finds the assignable one of that name.
    pub fn declare_shared_global(&mut self, name: &str) -> GlobalId {
        if let Some((global, true)) = self.shared_global(name) {
            return global;
        }
        self.add_shared(name, DeclKind::Var)
    }

    /// Declares a function of the host. Over another function it keeps the global, as a `fn` does.
    pub fn declare_shared_function(&mut self, name: &str) -> GlobalId {
        let earlier = self.decls.shared.get(name);
        let earlier = earlier.filter(|&&id| matches!(self.decls[id].kind, DeclKind::Function(_)));
        let global = earlier.and_then(|id| self.stored[id.0 as usize].global);
        global.unwrap_or_else(|| self.add_shared(name, DeclKind::Function(Box::default())))
    }

    /// Declares a `const` of the host.
    pub fn declare_shared_constant(&mut self, name: &str) -> GlobalId {
        self.add_shared(name, DeclKind::Const)
    }

    fn add_shared(&mut self, name: &str, kind: DeclKind) -> GlobalId {
        let global = GlobalId(self.program.globals.len() as u32);
        let symbol = self.program.intern(name);
        self.program.globals.push(Global {
            name: symbol,
            is_constant: !matches!(kind, DeclKind::Var),
        });
        let id = self.decls.add(name, kind, Span::default());
        self.decls.shared.insert(name.into(), id);
        self.stored.push(Stored {
            global: Some(global),
            value: None,
        });
        global
    }

    /// In alphabetical order.
    pub fn shared_names(&self) -> Vec<&str> {
        let mut names: Vec<_> = self.decls.shared.keys().map(|name| &**name).collect();
        names.sort_unstable();
        names
    }
}

/// One call of [`Compiler::compile`].
struct Run<'a> {
    compiler: &'a mut Compiler,
    library: &'a dyn Library,
    loader: &'a mut dyn Loader,
    /// The absolute paths and the names of the files whose imports are being loaded.
    open: Vec<(PathBuf, String)>,
    /// The modules that this run has read. Those with errors have no id.
    loaded: HashMap<PathBuf, Option<ModuleId>>,
    errors: Vec<Diagnostic>,
}

/// One spelling for all the paths to a file.
fn identity(loader: &mut dyn Loader, path: &Path) -> PathBuf {
    let spelled = || normalise(&std::path::absolute(path).unwrap_or_else(|_| path.to_owned()));
    loader.real_path(path).unwrap_or_else(spelled)
}

impl Run<'_> {
    /// Gives the module and its outermost declarations, unless it or one of its imports has errors.
    fn file(&mut self, input: &Input) -> Option<(ModuleId, Vec<DeclId>)> {
        let earlier_errors = self.errors.len();
        let ast = &self.parse(input)?;
        let origins = &self.imports(ast, input);
        let Compiler {
            program,
            decls,
            stored,
            ..
        } = &mut *self.compiler;
        let (library, shares_globals) = (self.library, input.shares_globals);
        let found = check::check(
            &Unit {
                ast,
                origins,
                library,
                shares_globals,
            },
            decls,
            &mut self.errors,
        );
        stored.resize(decls.next_id().0 as usize, Stored::default());
        if self.errors.len() > earlier_errors
            || origins
                .iter()
                .any(|origin| matches!(origin, Origin::Failed))
        {
            return None;
        }
        let lowerer = Lowerer {
            ast,
            found: &found,
            origins,
            decls,
            library,
            program,
            slots: vec![None; stored.len() - found.first_decl.0 as usize],
            stored,
            symbols: vec![None; ast.names.len()],
            code: Builder::new(ast.span.start),
            function: OpenFunction::default(),
            height: 0,
            carried: Slot(0),
        };
        Some((
            lowerer.module(module_name(input), shares_globals),
            found.outermost,
        ))
    }

    fn parse(&mut self, input: &Input) -> Option<Ast> {
        let (text, bad_line) = match syntax::decode(input.bytes) {
            Ok(text) => (text, None),
            Err(error) => (error.valid_prefix, Some(error.line)),
        };
        let Some(file) = self.compiler.sources.add(input.name, text) else {
            self.errors.push(Diagnostic::new(
                "an engine can hold 4 GiB of source at most",
                Span::default(),
            ));
            return None;
        };
        if let Some(line) = bad_line {
            let end = Pos(file.start.0 + file.text.len() as u32);
            let error = Diagnostic::new(
                format!("line {line} is not valid text"),
                Span { start: end, end },
            );
            self.errors.push(error.with_help("save the file as UTF-8"));
            return None;
        }
        let mut parsed = syntax::parse(&file.text, file.start);
        self.errors.append(&mut parsed.errors);
        parsed.ast
    }

    fn imports(&mut self, ast: &Ast, input: &Input) -> Vec<Origin> {
        if ast.imports.is_empty() {
            return Vec::new();
        }
        let key = input.path.map(|path| identity(self.loader, path));
        self.open.push((key.unwrap_or_default(), input.name.into()));
        let folder = input.path.and_then(Path::parent).unwrap_or(Path::new(""));
        let mut origins = Vec::new();
        for import in &ast.imports {
            let origin =
                match check::locate(ast, import, folder, &mut |path| self.loader.exists(path)) {
                    Ok(Origin::Std) => Some(Origin::Std),
                    Ok(Origin::Whole(path)) => self.module(&path, import.span).map(Origin::Whole),
                    Ok(Origin::Inside(path)) => self.module(&path, import.span).map(Origin::Inside),
                    Ok(Origin::Failed) => None,
                    Err(error) => {
                        self.errors.push(error);
                        None
                    }
                };
            origins.push(origin.unwrap_or(Origin::Failed));
        }
        self.open.pop();
        origins
    }

    fn module(&mut self, path: &Path, import: Span) -> Option<ModuleId> {
        let key = identity(self.loader, path);
        if let Some(first) = self.open.iter().position(|(open, _)| *open == key) {
            let cycle: Vec<_> = self.open[first..]
                .iter()
                .chain([&self.open[first]])
                .map(|(_, name)| &**name)
                .collect();
            let error = Diagnostic::new(format!("import cycle: {}", cycle.join(" -> ")), import);
            self.errors.push(error.with_help(
                "move what these modules share into another, which imports none of them",
            ));
            return None;
        }
        if let Some(known) = self
            .compiler
            .modules
            .get(&key)
            .copied()
            .map(Some)
            .or(self.loaded.get(&key).copied())
        {
            return known;
        }
        let name = path.display().to_string();
        let module = match self.loader.read(path) {
            Ok(bytes) => {
                let input = Input {
                    name: &name,
                    path: Some(path),
                    bytes: &bytes,
                    shares_globals: false,
                };
                with_stack(|| self.file(&input)).map(|(module, outermost)| {
                    self.compiler
                        .decls
                        .publish(module, module_name(&input), &outermost);
                    module
                })
            }
            Err(error) => {
                self.errors.push(Diagnostic::new(
                    format!("cannot read `{name}`: {error}"),
                    import,
                ));
                None
            }
        };
        self.loaded.insert(key, module);
        module
    }
}

fn module_name<'a>(input: &Input<'a>) -> &'a str {
    input
        .path
        .and_then(Path::file_stem)
        .and_then(|stem| stem.to_str())
        .unwrap_or(input.name)
}
