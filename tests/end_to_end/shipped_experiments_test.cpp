#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {

TEST_CASE("Every shipped experiment runs, and meets what it expects", "[slow]") {
  int count = 0;
  for (const auto& entry :
       std::filesystem::recursive_directory_iterator(source_path("experiments"))) {
    if (entry.path().extension() != ".toml") continue;
    const Reply reply = Sandbox().run_file(entry.path());
    INFO(entry.path() << "\n" << reply.out << reply.err);
    CHECK(reply.status == 0);
    ++count;
  }
  CHECK(count >= 3);
}

}  // namespace dalab::test
