#include <regex>

#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {

TEST_CASE("No folder of the host includes a later one, and only the two fronts print") {
  const std::vector<std::string> flow{"messages",   "loading", "config",     "storage",
                                      "experiment", "inputs",  "statistics", "planning",
                                      "mpi",        "running", "results",    "report",
                                      "checking",   "library", "cli",        "python"};
  const std::regex include(R"(#include "(\w+)/)");
  const std::regex printing(R"(<iostream>|\b(f?printf|f?puts|perror|fmt::print)\()");
  const std::filesystem::path root = source_path("platform");
  int includes = 0;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(root)) {
    if (!entry.path().extension().string().ends_with("pp")) continue;
    INFO(entry.path());
    const auto own =
        std::ranges::find(flow, entry.path().lexically_relative(root).begin()->string());
    REQUIRE(own != flow.end());
    const std::string text = file_text(entry);
    for (std::sregex_iterator found(text.begin(), text.end(), include), end; found != end;
         ++found, ++includes) {
      INFO(found->str());
      CHECK((found->str(1) == "dalab" || std::ranges::find(flow, found->str(1)) <= own));
    }
    if (*own != "cli" && *own != "python") CHECK(!std::regex_search(text, printing));
  }
  CHECK(includes > 100);
}

}  // namespace dalab::test
