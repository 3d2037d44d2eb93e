#include "report/assets.hpp"

#define DALAB_EMBED(name, path)                                                          \
  asm(".pushsection .rodata\n" #name ":\n.incbin \"" path "\"\n.byte 0\n.popsection\n"); \
  extern "C" __attribute__((visibility("hidden")))                                       \
  const char name  // NOLINT(bugprone-macro-parentheses)

DALAB_EMBED(dalab_report_style, DALAB_REPORT_FOLDER "/report.css");
DALAB_EMBED(dalab_report_script, DALAB_REPORT_FOLDER "/report.js");
DALAB_EMBED(dalab_map_script, DALAB_REPORT_FOLDER "/maps.js");
DALAB_EMBED(dalab_plotly, DALAB_PLOTLY);

namespace dalab::host {
namespace {

// Each symbol is the first of many letters, which the compiler must not assume that it knows.
std::string_view text_at(const char* first) {
  asm("" : "+r"(first));
  return first;
}

}  // namespace

std::string_view report_style() { return text_at(&dalab_report_style); }
std::string_view report_script() { return text_at(&dalab_report_script); }
std::string_view map_script() { return text_at(&dalab_map_script); }
std::string_view plotting_library() { return text_at(&dalab_plotly); }

}  // namespace dalab::host
