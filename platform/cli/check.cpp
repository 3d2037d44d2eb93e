#include "cli/commands.hpp"
#include "cli/text_table.hpp"
#include "library/check_plugins.hpp"

namespace dalab::host {

ExitStatus check_command(const RunRequest& request, Console& console) {
  const bool passed =
      check_plugins(request.file, request.overrides, console,
                    [&](const std::string& subject, const Findings& findings) {
                      console.print(subject + "\n" + text_table(findings.rows()) + "\n");
                    });
  console.print(passed ? "All checks passed.\n" : "A check failed.\n");
  return passed ? done : went_wrong;
}

}  // namespace dalab::host
