//! What translation assumed about each statement, for whoever has asked to have it kept.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;

use super::blueprint::Blueprint;
use super::exits::Exit;
use super::unit::Kinds;
use crate::runtime::{Frame, Vm};
use crate::tree::{Expr, FunctionId, Profile, Slot, Stmt, StmtId};

/// What [`super::Jit::calling_cell`] holds while code is being compiled, which is no line's time.
pub const COMPILING: u32 = u32::MAX;

/// Set in the origin of an instruction that makes an object.
pub const ALLOCATING: u32 = 1 << 31;

/// Says why an exit has just fired, given the frame of its unit.
pub type DescribeExit = fn(&mut Vm, &Notes, &Exit, Frame) -> String;

/// A statement in a unit: the inlined calls that lead to it, outermost first, and then itself.
pub type Path = Vec<(FunctionId, StmtId)>;

#[derive(Default)]
pub struct Notes {
    pub describe_exit: Option<DescribeExit>,
    pub statements: BTreeMap<Path, Assumed>,
    pub lone_statements: Vec<LoneNote>,
    pub escapes: Vec<EscapeNote>,
}

/// Why compiled code makes an object after all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Escape {
    Stored,
    Returned,
    /// To a script's function that is not inlined.
    Passed,
    BuiltIn,
    Raised,
    /// It is a list, and the index is not constant.
    Indexed,
    /// The interpreter runs a statement that reads it.
    Interpreted,
    /// It holds other objects, and is still needed after a call.
    LiveAcrossCall,
    /// Paths meet, and it is not alike on all of them.
    Merged,
    /// It is not alike in every round of a loop.
    Loop,
    /// It is still needed after the compiled loop.
    Outlives,
    TooMany,
    /// It is a window, and a list may be about to change.
    SourceChanges,
}

pub struct EscapeNote {
    pub statement: (FunctionId, StmtId),
    pub blueprint: Blueprint,
    pub why: Escape,
    /// Compiled code counts here how often it makes the object.
    pub count: Rc<Cell<u64>>,
}

pub struct LoneNote {
    pub statement: (FunctionId, StmtId),
    pub is_slow_path: bool,
    /// Compiled code counts its runs here.
    pub count: Rc<Cell<u64>>,
}

/// A profile as it stood when the code was made.
#[derive(Clone, Default)]
pub struct Seen {
    pub kinds: Kinds,
    pub operands: [Kinds; 2],
    pub storages: u32,
    /// Empty if the code takes any.
    pub shapes: Vec<u32>,
    pub was_unusual: bool,
    pub divisor: i64,
}

impl Seen {
    fn of(profile: &Profile) -> Seen {
        let shapes = (profile.shapes()).filter(|_| !profile.has(Profile::MEGAMORPHIC));
        Seen {
            kinds: profile.results(),
            operands: [0, 1].map(|index| profile.operand(index)),
            storages: profile.storages(),
            shapes: shapes.collect(),
            was_unusual: profile.has(Profile::UNUSUAL),
            divisor: profile.divisor(),
        }
    }
}

/// What the code expects when it reaches one statement.
pub struct Assumed {
    /// The live slots that the code holds, and their likely kinds.
    pub slots: Vec<(Slot, Kinds)>,
    pub statement: Seen,
    /// Whether its branch had gone each way: to false, and to true.
    pub ways_taken: [bool; 2],
    /// By the node's address.
    nodes: BTreeMap<*const Expr, Seen>,
}

impl Assumed {
    pub fn new(stmt: &Stmt, slots: Vec<(Slot, Kinds)>) -> Assumed {
        let mut nodes = BTreeMap::new();
        stmt.for_each_node(|expr| {
            nodes.insert(std::ptr::from_ref(expr), Seen::of(&expr.profile));
        });
        Assumed {
            slots,
            statement: Seen::of(&stmt.profile),
            ways_taken: [false, true].map(|way| stmt.profile.branch_count(way) > 0),
            nodes,
        }
    }

    /// `expr` must be a node of the statement.
    pub fn node(&self, expr: &Expr) -> &Seen {
        &self.nodes[&std::ptr::from_ref(expr)]
    }

    /// No kinds if the code does not hold the slot.
    pub fn slot(&self, slot: Slot) -> Kinds {
        let found = self.slots.iter().find(|held| held.0 == slot);
        found.map_or(0, |held| held.1)
    }
}
