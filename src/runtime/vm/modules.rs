//! Loading scripts, and running their bodies.

use std::rc::Rc;

use super::Vm;
use crate::runtime::value::{LoadedScript, ModuleState, Numbering, Result, Unloaded, Value, raise};
use crate::tree::{Home, ModuleId, Symbol};

impl Vm {
    /// Gives a file's trees their places in this engine. No script code may be running.
    pub fn load(&mut self, file: Unloaded) -> Result<(LoadedScript, Numbering)> {
        let had_custom_equality = self.has_custom_equality();
        let loaded = self.store.load(file, self.tier.stand_in());
        if self.has_custom_equality() != had_custom_equality {
            self.invalidate_compiled_code();
        }
        loaded
    }

    /// Runs a script's body, again if it has run before. If `variables` is given, it receives
    /// the final values of the outermost variables, rooted, whether or not the script failed.
    pub fn run_script(
        &mut self,
        script: &LoadedScript,
        variables: Option<&mut Vec<(Symbol, Value)>>,
    ) -> Result<Value> {
        self.run_body(script.id(), variables)
    }

    fn run_body(
        &mut self,
        id: ModuleId,
        variables: Option<&mut Vec<(Symbol, Value)>>,
    ) -> Result<Value> {
        let body = Rc::clone(self.routine(self.module(id).declared.body));
        self.enter_module(&body, |vm, frame| {
            let Some(variables) = variables else { return };
            for (name, home) in vm.module(id).declared.variables.clone() {
                let value = match home {
                    Home::Slot(slot) => frame.get(slot),
                    Home::Global(global) => vm.global(global).cell.get(),
                };
                vm.root(value);
                variables.push((name, value));
            }
        })
    }

    /// Runs a module's body unless it has run. The code that imports it keeps it alive meanwhile.
    pub fn import(&mut self, id: ModuleId) -> Result<()> {
        match self.module(id).state {
            ModuleState::Started => return Ok(()),
            ModuleState::Fresh => self.set_module_state(id, ModuleState::Started),
            ModuleState::Failed => {
                let name = self.name(self.module(id).declared.name);
                raise!(self, Import, "the module `{name}` failed when it first ran")
            }
        }
        let result = self.run_body(id, None);
        let state = match result {
            Ok(_) => ModuleState::Started,
            // A stop is not the module's fault, so a later script may try it again.
            Err(_) if self.is_stopping() => ModuleState::Fresh,
            Err(_) => ModuleState::Failed,
        };
        self.set_module_state(id, state);
        let module = self.module(id);
        if state == ModuleState::Failed || (state == ModuleState::Started && !module.is_stateless) {
            let definition = module.definition;
            let lasting = self.loaded_script(definition);
            self.lasting_modules.push(lasting);
        }
        result.map(drop)
    }
}
