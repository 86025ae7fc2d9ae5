//! Running a script to see everything that it does, and finding where two such runs differ.

use std::cell::{Ref, RefCell};
use std::fmt::Write;
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::dump::Dumper;
use super::relay::Relay;
use super::session::{self, CutShort};
use super::transcript::{Recorder, RememberedModules, Transcript, World};
use crate::engine::load::Purpose;
use crate::engine::machine::{Cause, Fault, Machine, Settings, fault_of};
use crate::engine::modules::Modules;
use crate::engine::render::{self, Style};
use crate::library::{Access, SystemHost};
use crate::program::{Input, Loader};
use crate::runtime::{Host, LoadedScript, Stop, Value, Vm};
use crate::tree::{Home, ModuleId, Symbol};

/// A script that is to be run several times.
#[derive(Clone)]
pub struct Subject<'a> {
    input: Input<'a>,
    args: &'a [String],
    modules: Rc<RefCell<RememberedModules>>,
    is_session: bool,
}

/// An engine that holds a subject, ready for its one run.
pub struct Trial<'a> {
    pub machine: Machine,
    subject: Subject<'a>,
    transcript: Rc<RefCell<Transcript>>,
}

/// All that one run did.
pub struct Observation {
    pub machine: Machine,
    _script: Option<LoadedScript>,
    /// The text of the script's value, or why it has none.
    pub ending: Result<String, Fault>,
    pub time: Duration,
    /// One `name = value` a line.
    variables: String,
    transcript: Rc<RefCell<Transcript>>,
}

/// The first aspect in which two runs differ, with each run's text for it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Difference {
    pub aspect: &'static str,
    pub expected: String,
    pub actual: String,
}

impl<'a> Subject<'a> {
    pub fn new(input: Input<'a>, args: &'a [String], loader: Box<dyn Loader>) -> Subject<'a> {
        Subject {
            input,
            args,
            modules: Rc::new(RefCell::new(RememberedModules::new(loader))),
            is_session: false,
        }
    }

    /// Says whether the file is a [`session`] of several scripts.
    pub fn session(self, is_session: bool) -> Subject<'a> {
        Subject { is_session, ..self }
    }

    /// Prepares a run against a real host, which gets everything but the standard output.
    pub fn recording(&self, settings: Settings, host: Box<dyn Host>) -> Trial<'a> {
        self.prepare(settings, World::Real(host))
    }

    /// Prepares a run that gets the answers that `first` got, and affects nothing outside.
    pub fn replaying(&self, settings: Settings, first: &Observation) -> Trial<'a> {
        self.prepare(settings, World::Replayed(Rc::clone(&first.transcript)))
    }

    fn prepare(&self, settings: Settings, world: World) -> Trial<'a> {
        let transcript = Rc::default();
        let recorder = Recorder {
            world,
            transcript: Rc::clone(&transcript),
        };
        Trial {
            machine: Machine::new(settings, Box::new(Relay(recorder))),
            subject: self.clone(),
            transcript,
        }
    }
}

/// Takes bytes through the whole front end, and gives the text of their static errors, if any.
pub fn static_errors(bytes: &[u8]) -> Option<String> {
    let input = Input {
        name: "input",
        path: None,
        bytes,
        shares_globals: false,
    };
    let host = Box::new(SystemHost::new(Access::default()));
    let mut machine = Machine::new(Settings::default(), host);
    let refusal = machine
        .load(&input, &mut Modules::default(), Purpose::Keep)
        .err()?;
    Some(render::refusal(&machine.vm, &refusal, Style::Plain))
}

impl Trial<'_> {
    /// Runs the script, or gives its static errors as text.
    pub fn run(self, style: Style) -> Result<Observation, String> {
        let Trial {
            mut machine,
            subject,
            transcript,
        } = self;
        let (input, modules) = (&subject.input, &mut *subject.modules.borrow_mut());
        let (mut variables, mut time, mut script) = (String::new(), Duration::ZERO, None);
        let args = subject.args.iter().map(String::as_str);
        let ending = machine
            .set_args(args)
            .map_err(CutShort::Ended)
            .and_then(|()| {
                if subject.is_session {
                    let started = Instant::now();
                    let played = session::play(&mut machine, input, modules, &mut variables);
                    time = started.elapsed();
                    return played.map(|()| String::new());
                }
                let loaded = machine.load(input, modules, Purpose::RunOnce)?.script;
                let script = script.insert(loaded);
                run_alone(&mut machine, script, &mut variables, &mut time).map_err(CutShort::Ended)
            });
        let ending = match ending {
            Ok(value) => Ok(value),
            Err(CutShort::Ended(fault)) => Err(fault),
            Err(CutShort::Refused(mistakes)) => return Err(render::mistakes(&mistakes, style)),
        };
        // A failure goes into the transcript like any other answer.
        _ = machine.vm.host.flush();
        let time = time.saturating_sub(transcript.borrow().waited);
        Ok(Observation {
            machine,
            _script: script,
            ending,
            time,
            variables,
            transcript,
        })
    }
}

fn run_alone(
    machine: &mut Machine,
    script: &LoadedScript,
    variables: &mut String,
    time: &mut Duration,
) -> Result<String, Fault> {
    machine.run(|vm| {
        let (mut outermost, started) = (Vec::new(), Instant::now());
        let result = vm.run_script(script, Some(&mut outermost));
        *time = started.elapsed();
        let mut dumper = Dumper::default();
        let ending = result.map_err(|raised| fault_of(vm, raised));
        let ending = ending.map(|value| dumper.text(vm, value));
        outermost.extend(imported_variables(vm, script.id()));
        for (name, value) in outermost {
            let text = dumper.text(vm, value);
            variables.extend([vm.name(name), " = ", &text, "\n"]);
        }
        Ok(ending)
    })?
}

/// The global variables of every module but `main`, whose variables its run gives.
fn imported_variables(vm: &Vm, main: ModuleId) -> Vec<(Symbol, Value)> {
    let others = vm.modules().filter(|it| it.definition.module_id() != main);
    let variables = others.flat_map(|module| &module.declared.variables);
    let of_global = |&(name, home): &(Symbol, Home)| match home {
        Home::Global(id) => Some((name, vm.global(id).cell.get())),
        Home::Slot(_) => None,
    };
    variables.filter_map(of_global).collect()
}

impl Observation {
    pub fn transcript(&self) -> Ref<'_, Transcript> {
        self.transcript.borrow()
    }

    /// What cut the run short, at a point that another run need not share.
    pub fn limit_reached(&self) -> Option<&Fault> {
        self.ending
            .as_ref()
            .err()
            .filter(|fault| match fault.cause {
                Cause::Stop(Stop::Exit(_)) | Cause::Error(_) | Cause::Value(_) => false,
                Cause::Stop(_) => true,
            })
    }

    /// Where `other` first departs from this run, if it does.
    pub fn difference(&self, other: &Observation) -> Option<Difference> {
        type Text = fn(&Observation) -> String;
        let aspects: [(_, Text); 4] = [
            ("output", |run| run.transcript().output.clone()),
            ("effects", Observation::effects),
            ("ending", Observation::ending_text),
            ("variables", |run| run.variables.clone()),
        ];
        aspects.into_iter().find_map(|(aspect, text)| {
            let (expected, actual) = (text(self), text(other));
            (expected != actual).then_some(Difference {
                aspect,
                expected,
                actual,
            })
        })
    }

    fn effects(&self) -> String {
        let mut text = String::new();
        for exchange in &self.transcript().exchanges {
            let (request, printed) = (&exchange.request, exchange.printed);
            _ = writeln!(text, "{request:?}, after {printed} bytes of output");
        }
        text
    }

    /// The result, or the error or exit status with its whole stack.
    fn ending_text(&self) -> String {
        match &self.ending {
            Ok(value) => format!("result: {value}\n"),
            Err(fault) => describe(&self.machine.vm, fault),
        }
    }
}

pub(super) fn describe(vm: &Vm, fault: &Fault) -> String {
    let mut text = match &fault.cause {
        Cause::Error(kind) => format!("{}: {}\n", kind.name(), fault.message),
        Cause::Value(type_name) => format!("raised {type_name}: {}\n", fault.message),
        Cause::Stop(_) => render::headline(vm, fault) + "\n",
    };
    text.extend(fault.help.iter().flat_map(|help| ["help: ", help, "\n"]));
    for frame in vm.stack_frames(&fault.trace) {
        _ = writeln!(text, "at {frame}");
    }
    text
}

impl Difference {
    /// The first line that differs: its number from 1, and each side's text unless it has ended.
    pub fn first_line(&self) -> (usize, Option<&str>, Option<&str>) {
        let (mut expected, mut actual) = (self.expected.split('\n'), self.actual.split('\n'));
        let pairs = (1..).map(|number| (number, expected.next(), actual.next()));
        let mut pairs = pairs.take_while(|(_, left, right)| left.or(*right).is_some());
        (pairs.find(|(_, left, right)| left != right)).unwrap_or((1, None, None))
    }
}

impl std::fmt::Display for Difference {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (number, expected, actual) = self.first_line();
        let [expected, actual] = [expected, actual].map(|line| line.unwrap_or("(no such line)"));
        let aspect = self.aspect;
        write!(
            out,
            "line {number} of the {aspect} differs\n- {expected:.2000}\n+ {actual:.2000}"
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn subject(source: &str) -> Subject<'_> {
        let input = Input {
            name: "a",
            path: None,
            bytes: source.as_bytes(),
            shares_globals: false,
        };
        Subject::new(input, &[], Box::<Modules>::default())
    }

    /// Replays the first script's run to the second, as if a tier had run it wrongly.
    fn aspect(first: &str, second: &str) -> Option<&'static str> {
        let host = Box::new(SystemHost::new(Access::default()));
        let first = subject(first).recording(Settings::default(), host);
        let first = first.run(Style::Plain).unwrap();
        let second = subject(second).replaying(Settings::default(), &first);
        let difference = first.difference(&second.run(Style::Plain).unwrap());
        difference.map(|difference| difference.aspect)
    }

    #[test]
    fn each_kind_of_difference_is_found() {
        let timed = |code| format!("use std::time::now; {code};");
        for (first, second, expected) in [
            ("print(1)", "print(2)", "output"),
            (
                &timed("now(); print()"),
                &timed("print(); now()"),
                "effects",
            ),
            ("1", "1.0", "ending"),
            ("exit(1)", "exit(2)", "ending"),
            ("1 / 0", "1  / 0", "ending"),
            ("fn f() { 1 / 0 } f()", "fn f() { 1 / 0 }  f()", "ending"),
            ("var x = 0.0;", "var x = -0.0;", "variables"),
            (
                "var x = 1; fn f() { x }",
                "var x = 2; fn f() { x }",
                "variables",
            ),
            (
                "var a = []; var b = a;",
                "var a = []; var b = [];",
                "variables",
            ),
            ("var x = 1; 1 / 0;", "var x = 2; 1 / 0;", "variables"),
        ] {
            assert_eq!(aspect(first, second), Some(expected), "{first}");
            assert_eq!(aspect(first, first), None, "{first}");
        }
    }

    #[test]
    fn variables_are_read_without_running_script_code() {
        let source = |n| {
            format!(
                "class A {{ var n; fn op_str() {{ loop {{ }} }} }}
             var a = A({n}); var deep = []; for _ in 0..20000 {{ deep = [deep, deep]; }}"
            )
        };
        assert_eq!(aspect(&source(1), &source(2)), Some("variables"));
    }
}
