//! `hotleaf repl`: runs code as it is typed, in one engine that keeps what each input declares.

mod complete;
mod input;

use std::cell::RefCell;

use self::input::Source;
use super::eval::print_with;
use super::options::RunOptions;
use super::session::Session;
use super::{Result, interrupt, stats, terminal};
use crate::engine::load::Loaded;
use crate::engine::machine::Cause;
use crate::program::Input;
use crate::runtime::{Stop, text};

const EXAMPLES: &str = "\
Examples:
  hotleaf                            On a terminal, the same as `hotleaf repl`
  hotleaf repl --timeout 5           Give each input five seconds
  echo '6 * 7' | hotleaf repl

Keys:
  Tab completes a name, Up and Ctrl-R recall earlier input, Ctrl-C stops the running code or
  drops what has been typed, and Ctrl-D leaves";

/// Run code as you type it (`hotleaf` alone on a terminal is short for this)
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    options: RunOptions,
}

impl Args {
    pub fn run(self) -> Result {
        // The line editor looks into the engine to complete names.
        let session = RefCell::new(Session::new(&self.options)?);
        let ended = converse(&session, &self.options);
        let reported = stats::report(&session.borrow().machine, &self.options);
        ended.and(reported)
    }
}

fn converse(session: &RefCell<Session>, options: &RunOptions) -> Result {
    let mut source = Source::open(session, options)?;
    // Only now, since the line editor installs a handler of its own.
    interrupt::forward_to(&session.borrow().machine.vm.signals);
    let mut count = 0_u64;
    while let Some(code) = source.next_input()? {
        count += 1;
        let input = Input {
            name: &format!("<input {count}>"),
            path: None,
            bytes: code.as_bytes(),
            shares_globals: true,
        };
        if let Some(ending) = evaluate(&mut session.borrow_mut(), &input, source.is_terminal()) {
            return ending;
        }
    }
    Ok(())
}

/// Runs one input and shows its value or its error. Gives the command's result if that ends it.
fn evaluate(session: &mut Session, input: &Input, is_terminal: bool) -> Option<Result> {
    let Loaded { script, replaced } = session.compile_input(input).ok()?;
    let machine = &mut session.machine;
    let ran = machine.run(|vm| {
        let value = vm.run_script(&script, None)?;
        print_with(vm, value, text::write_quoted)
    });
    let flushed = machine.vm.host.flush();
    let has_flushed = flushed.is_ok();
    if let Err(fault) = ran {
        (machine.scope.borrow_mut()).withdraw_undefined(&machine.vm, replaced);
        let is_last = matches!(fault.cause, Cause::Stop(Stop::Exit(_) | Stop::OutputClosed));
        if is_terminal && fault.cause == Cause::Stop(Stop::Interrupt) {
            // The terminal has echoed `^C`.
            terminal::report("");
        }
        let status = session.report(fault);
        if is_last {
            return Some(status.and(terminal::check_output(flushed)));
        }
    }
    (!has_flushed).then(|| terminal::check_output(flushed))
}
