#include <unistd.h>

#include <iostream>

#include "commands/commands.hpp"

int main(int count, char** arguments) {
  dalab::host::Console console(std::cout, std::cerr, isatty(STDERR_FILENO) != 0);
  return dalab::host::run_command_line({arguments + 1, arguments + count}, console);
}
