#include <nanobind/stl/filesystem.h>
#include <unistd.h>

#include <iostream>

#include "cli/commands.hpp"
#include "messages/interruption.hpp"
#include "python/binding/binding.hpp"
#include "python/binding/plugins.hpp"

namespace {

using namespace dalab;
namespace nb = nanobind;

void raise_as(const char* type, std::string_view message) {
  // A message may quote a file's name, or its content, in any encoding.
  const auto text = nb::steal(
      PyUnicode_DecodeUTF8(message.data(), static_cast<Py_ssize_t>(message.size()), "replace"));
  PyErr_SetObject(nb::module_::import_("dalab.errors").attr(type).ptr(), text.ptr());
}

void translate(const std::exception_ptr& thrown, void* /*payload*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const InputError& error) {
    raise_as("InputError", error.what());
  } catch (const OptionError& error) {
    raise_as("InputError", error.what());
  } catch (const std::invalid_argument& error) {
    raise_as("InputError", error.what());
  } catch (const Diverged& error) {
    raise_as("Diverged", error.what());
  } catch (const host::Interrupted&) {
    PyErr_SetNone(PyExc_KeyboardInterrupt);
  } catch (const std::runtime_error& error) {
    raise_as("RunError", error.what());
  }
}

int command_line(const std::vector<nb::bytes>& given) {
  std::vector<std::string> arguments;
  for (const nb::bytes& argument : given) arguments.emplace_back(argument.c_str(), argument.size());
  const nb::gil_scoped_release released;
  host::Console console(std::cout, std::cerr, isatty(STDERR_FILENO) != 0);
  return host::run_command_line(std::move(arguments), console);
}

}  // namespace

// NOLINTNEXTLINE(*-avoid-c-arrays): in the macro
NB_MODULE(_core, module) {
  // Objects that a user's traceback holds are still alive when Python ends.
  nb::set_leak_warnings(false);
  nb::register_exception_translator(translate);
  host::set_python_loader(python::load_plugins);
  python::bind_tracing(module);
  python::bind_layout(module);
  python::bind_documents(module);
  python::bind_model_runs(module);
  python::bind_session(module);
  module.attr("version") = DALAB_VERSION;
  module.def("command_line", command_line);
  module.def("interrupt", host::interrupt);
}
