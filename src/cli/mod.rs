//! The command line.

use std::path::Path;
use std::process::ExitCode;

use crate::engine::machine::{Cause, Machine, Settings};
use crate::library::{Access, SystemHost};
use crate::runtime::Stop;
use crate::tier::JitMode;
use crate::tree::{Input, Loader};

struct Disk;

impl Loader for Disk {
    fn exists(&mut self, path: &Path) -> bool {
        path.is_file()
    }

    fn read(&mut self, path: &Path) -> std::io::Result<Vec<u8>> {
        std::fs::read(path)
    }
}

/// Runs the command.
pub fn main() -> ExitCode {
    let words = std::env::args().skip(1).filter(|word| word != "run");
    let (flags, args): (Vec<_>, Vec<_>) = words.partition(|word| word.starts_with("--"));
    let has = |flag: &str| flags.iter().any(|given| given == flag);
    let mut settings = Settings::default();
    settings.stress_collector = has("--stress=gc");
    if has("--jit=off") {
        settings.jit.mode = JitMode::Off;
    } else if has("--jit=eager") {
        settings.jit.mode = JitMode::Eager;
    }
    let Some((name, Ok(bytes))) = args.first().map(|name| (name, std::fs::read(name))) else {
        return ExitCode::from(2);
    };
    let access = Access {
        files: true,
        stdin: true,
    };
    let mut machine = Machine::new(settings, Box::new(SystemHost::new(access)));
    let _ = machine.set_args(args.iter().map(String::as_str));
    let input = Input {
        name,
        path: Some(Path::new(name)),
        bytes: &bytes,
        shares_globals: false,
    };
    let script = match machine.vm.compile(&input, &mut Disk) {
        Ok(script) => script,
        Err(errors) => {
            for error in errors {
                let at = machine.vm.sources().locate(error.span.start);
                let help = error.help.unwrap_or_default();
                eprintln!(
                    "{}:{}:{}: {} {help}",
                    at.file, at.line, at.column, error.message
                );
            }
            return ExitCode::from(3);
        }
    };
    let result = machine.run(|vm| vm.run_script(script, None));
    let _ = machine.vm.host.flush();
    if has("--stats") {
        eprintln!("{:?}", machine.stats());
    }
    let Err(fault) = result else {
        return ExitCode::SUCCESS;
    };
    if let Cause::Stop(Stop::Exit(code)) = fault.cause {
        return code.into();
    }
    let (kind, stack) = (fault.cause, machine.vm.stack_frames(&fault.trace));
    let name = match kind {
        Cause::Error(kind) => kind.name().into(),
        other => format!("{other:?}"),
    };
    eprintln!("{name}: {} {:?}", fault.message, stack.first());
    ExitCode::FAILURE
}
