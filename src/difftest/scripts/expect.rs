//! What a script's `// expect` comments ask of a run. docs/testing.md lists the forms.

use crate::difftest::Observation;
use crate::engine::machine::Cause;
use crate::engine::render::{self, Style};
use crate::runtime::Stop;
use crate::tier::{JitMode, Stats};

#[derive(Default)]
pub struct Expectations {
    output: Vec<String>,
    fails: bool,
    /// Each as `FILE:LINE:`.
    static_errors: Vec<String>,
    messages: Vec<String>,
    jit: Vec<(Claim, Option<u32>)>,
    runs_vectors: bool,
    pub max_depth: Option<usize>,
}

/// Something that the JIT must have done: at one line, or anywhere.
#[derive(Debug)]
enum Claim {
    Compiled,
    CompiledWhenHot,
    Exit(String),
}

impl Expectations {
    pub fn parse(file: &str, text: &str) -> Result<Expectations, String> {
        let mut all = Expectations::default();
        for (number, line) in (1..).zip(text.lines()) {
            if let Some(depth) = line.strip_prefix("// max depth: ") {
                all.max_depth = Some(depth.parse().map_err(|_| format!("bad depth: {depth}"))?);
            }
            let Some((code, comment)) = line.split_once("// expect") else {
                continue;
            };
            let (kind, text) = comment.split_once(':').unwrap_or((comment, ""));
            let text = text.strip_prefix(' ').unwrap_or(text).to_owned();
            let place = (!code.trim().is_empty()).then_some(number);
            match kind.trim() {
                "" => all.output.push(text),
                "error" => {
                    all.fails = true;
                    all.messages.push(text);
                }
                "static error" => all.static_errors.push(format!("{file}:{number}:")),
                "message" => all.messages.push(text),
                "compiled" => all.jit.push((Claim::Compiled, place)),
                "compiled when hot" => all.jit.push((Claim::CompiledWhenHot, place)),
                "vectors" => all.runs_vectors = true,
                "exit" => all.jit.push((Claim::Exit(text), place)),
                _ => return Err(format!("line {number} has an unknown kind of expectation")),
            }
        }
        Ok(all)
    }

    pub fn is_empty(&self) -> bool {
        self.output.is_empty() && !self.fails && self.static_errors.is_empty()
    }

    pub fn require_compiled_code(&mut self) {
        self.jit.push((Claim::Compiled, None));
    }

    pub fn check_static_errors(&self, report: &str) -> Result<(), String> {
        if self.static_errors.is_empty() {
            return Err(report.into());
        }
        mentions(report, self.static_errors.iter().chain(&self.messages))
    }

    pub fn check_run(&self, run: &Observation) -> Result<(), String> {
        if !self.static_errors.is_empty() {
            return Err("there was no static error".into());
        }
        let fault = run.ending.as_ref().err();
        match fault.filter(|fault| fault.cause != Cause::Stop(Stop::Exit(0))) {
            None if self.fails => return Err("there was no error".into()),
            None => {}
            Some(fault) => {
                let report = render::fault(&run.machine.vm, fault, Style::Plain);
                if !self.fails || matches!(fault.cause, Cause::Stop(_)) {
                    return Err(report);
                }
                mentions(&report, self.messages.iter())?;
            }
        }
        let transcript = run.transcript();
        let mut printed = transcript.output.split_terminator('\n');
        let expected = self.output.iter().map(|line| Some(line.as_str()));
        for (number, expected) in (1..).zip(expected.chain([None])) {
            let line = printed.next();
            if line != expected {
                return Err(format!(
                    "output line {number} is {line:?}, not {expected:?}"
                ));
            }
        }
        Ok(())
    }

    /// Checks the statistics of a run under no stress.
    pub fn check_jit(&self, file: &str, mode: JitMode, run: &Observation) -> Result<(), String> {
        let (jit, stats) = (&run.machine.jit, &run.machine.stats());
        let could = mode == JitMode::Eager && jit.operations().1.contains(&"vector");
        if self.runs_vectors && could && jit.vector_rounds() == 0 {
            return Err("no vector code ran".into());
        }
        let applies = |claim: &Claim| match mode {
            JitMode::Eager => true,
            JitMode::On => matches!(claim, Claim::CompiledWhenHot),
            JitMode::Off => false,
        };
        let mut claims = self.jit.iter().filter(|(claim, _)| applies(claim));
        match claims.find(|(claim, line)| !claim.holds(file, *line, stats)) {
            Some((claim, Some(line))) => Err(format!("not {claim:?} at line {line}: {stats:?}")),
            Some((claim, None)) => Err(format!("not {claim:?}: {stats:?}")),
            None => Ok(()),
        }
    }
}

impl Claim {
    fn holds(&self, file: &str, line: Option<u32>, stats: &Stats) -> bool {
        let is_here =
            |in_file: &str, at: u32| line.is_none_or(|line| (in_file, at) == (file, line));
        let loops = stats.loops.iter();
        let loops = loops.map(|it| (&it.file, it.line, it.compiles, &it.exits));
        let functions = stats.functions.iter();
        let mut all = loops.chain(functions.map(|it| (&it.file, it.line, it.compiles, &it.exits)));
        all.any(|(file, line, compiles, exits)| match self {
            Claim::Compiled | Claim::CompiledWhenHot => compiles > 0 && is_here(file, line),
            Claim::Exit(reason) => {
                (exits.iter()).any(|exit| exit.reason.name() == reason && is_here(file, exit.line))
            }
        })
    }
}

fn mentions<'a>(report: &str, mut texts: impl Iterator<Item = &'a String>) -> Result<(), String> {
    // The quoted source line holds the comment itself, which must not satisfy it.
    let is_gutter = |c: char| c == ' ' || c.is_ascii_digit();
    let lines =
        (report.lines()).filter(|line| !line.trim_start_matches(is_gutter).starts_with('|'));
    let said = lines.collect::<Vec<_>>().join("\n");
    match texts.find(|text| !said.contains(*text)) {
        Some(text) => Err(format!("{text:?} is missing from:\n{report}")),
        None => Ok(()),
    }
}
