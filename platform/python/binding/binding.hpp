// Each part of the module `dalab._core`. Its stub, _core.pyi, says what Python sees.
#pragma once

#include "python/binding/calls.hpp"

namespace dalab::python {

void bind_tracing(nb::module_& module);
void bind_layout(nb::module_& module);
void bind_documents(nb::module_& module);
void bind_model_runs(nb::module_& module);
void bind_session(nb::module_& module);

}  // namespace dalab::python
