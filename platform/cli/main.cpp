#include <unistd.h>

#include <csignal>
#include <iostream>

#include "cli/commands.hpp"

int main(int count, char** arguments) {
  // A write past a limit on file size then fails with a message, as on a full disk.
  static_cast<void>(std::signal(SIGXFSZ, SIG_IGN));
  dalab::host::Console console(std::cout, std::cerr, isatty(STDERR_FILENO) != 0);
  return dalab::host::run_command_line({arguments + 1, arguments + count}, console);
}
