#include <unistd.h>

#include <csignal>
#include <iostream>

#include "cli/commands.hpp"
#include "cli/python_handover.hpp"

int main(int count, char** arguments) {
  // A write past a limit on file size then fails with a message, as on a full disk.
  static_cast<void>(std::signal(SIGXFSZ, SIG_IGN));
  dalab::host::Console console(std::cout, std::cerr, isatty(STDERR_FILENO) != 0);
  const std::vector<std::string> words(arguments + 1, arguments + count);
  return dalab::host::reporting_errors(console, [&] {
    if (dalab::host::needs_python(words)) dalab::host::hand_over_to_python(words);
    return dalab::host::run_command_line(words, console);
  });
}
