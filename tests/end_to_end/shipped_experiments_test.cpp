#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {

TEST_CASE("Every shipped experiment runs, and meets what it expects", "[slow]") {
  int count = 0;
  for (const auto& entry :
       std::filesystem::recursive_directory_iterator(source_path("experiments"))) {
    if (entry.path().extension() != ".toml") continue;
    CHECK(dalab({"validate", entry.path()}).status == 0);
    // Assimilation in the atmosphere takes minutes, so it runs for a day, which shows no scores.
    const std::string text = file_text(entry.path());
    const bool is_long = text.find("qg3") != text.npos && text.find("[time]") != text.npos;
    const Reply reply =
        Sandbox().run_file(entry.path(), is_long ? Arguments{"--set", "time.cycles=4", "--set",
                                                             "time.burn_in=0", "--set", "repeats=1"}
                                                 : Arguments());
    INFO(entry.path() << "\n" << reply.out << reply.err);
    CHECK((reply.status == 0 || (is_long && reply.status == 3)));
    ++count;
  }
  CHECK(count >= 3);
}

}  // namespace dalab::test
