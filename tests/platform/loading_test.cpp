#include <fmt/format.h>

#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {

TEST_CASE("A broken or wrong-version library is named, and does not stop the others") {
  const Sandbox box;
  const std::string good = file_text(build_path("test_plugins/bare.so"));
  box.write("mine/bare.so", good);
  box.write("mine/cut.so", good.substr(0, good.size() / 3));
  box.write("mine/text.so", "not a library");
  box.write("mine/future.so", file_text(build_path("test_plugins/future.so")));
  box.write("mine/kit.so", file_text(build_path("lib/libdalab.so")));
  const std::string rest = "\n[time]\ninterval = 1\ncycles = 2\n[[method]]\nplugin = 'free'";
  const Reply reply = box.must_run("plugin_path = 'mine'\n[model]\nplugin = 'bare'" + rest);
  CHECK_THAT(reply.err, says("cut.so cannot be used: the file is cut off") &&
                            says("text.so cannot be used") &&
                            says("future.so cannot be used: it was built for binary version 999") &&
                            says("kit.so cannot be used: it is no plugin"));
  CHECK_THAT(box.refusal("[model]\nplugin = 'mine/future.so'" + rest), says("test.toml:2:10: "));
  CHECK_THAT(
      shell(fmt::format("DALAB_PLUGIN_PATH='{}' '{}' list", box / "mine", build_path("bin/dalab")))
          .out,
      says("An oscillator"));
}

TEST_CASE("A plugin built with other -march flags runs clean under AddressSanitizer") {
  const std::string program = build_path("bin/dalab_sanitized");
  if (!std::filesystem::exists(program)) return skip("this needs GCC on x86-64, and a plain build");
  const Sandbox box;
  const std::string file = box.write(
      "test.toml",
      lorenz96_twin(100) + fmt::format("[[method]]\nplugin = '{}'\nmembers = 40\ninflation = 1.02\n"
                                       "[[method]]\nplugin = 'letkf'\nmembers = 40",
                                       build_path("test_plugins/foreign.so")));
  const Reply reply = shell(fmt::format("'{}' run '{}' --out '{}'", program, file, box / "out"));
  INFO(reply.out);
  CHECK(reply.status == 0);
  CHECK_THAT(reply.out, !says("Sanitizer"));
  CHECK(box.score("foreign") < 0.35);
}

}  // namespace dalab::test
