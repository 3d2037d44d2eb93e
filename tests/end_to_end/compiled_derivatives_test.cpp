#include <fmt/format.h>

#include "support/catch.hpp"
#include "support/sandbox.hpp"

namespace dalab::test {
namespace {

std::string twin(const std::string& plugin, const std::string& options) {
  return fmt::format(R"([model]
plugin = '{}'
{}
[time]
interval = 0.2
cycles = 6
[truth]
spinup = 0.2
[prior]
std = 0.1
[[observations]]
error_std = 0.1
[[method]]
plugin = "4dvar"
window = 2
background = {{ plugin = "diagonal", std = 0.1 }}
[[method]]
plugin = "enkf"
members = 70
)",
                     plugin, options);
}

std::string fixture(const std::string& name) { return build_path("test_plugins/" + name + ".so"); }

/// Runs test.toml with a cache of its own.
Reply run_with(const Sandbox& box, const std::string& before, const std::string& out,
               const std::string& more = "") {
  return shell(fmt::format("cd '{}' && DALAB_CACHE=cache {} {}run test.toml --out {} {}", box / "",
                           before, program(), out, more));
}

std::ptrdiff_t compiled_in(const Sandbox& box) {
  return std::ranges::count_if(std::filesystem::directory_iterator(box / "cache"),
                               [](const auto& file) { return file.path().extension() == ".so"; });
}

std::size_t count_of(const std::string& part, const std::string& text) {
  const std::size_t at = text.find(part);
  return at == std::string::npos ? 0 : 1 + count_of(part, text.substr(at + 1));
}

}  // namespace

TEST_CASE("Compiled derivatives have the same bits with a cold or warm cache, on any threads") {
  const Sandbox box;
  box.write("test.toml", "repeats = 2\n" + twin(fixture("automatic96"), "size = 12"));
  REQUIRE(run_with(box, "", "cold", "--threads 3").status == 0);
  const std::ptrdiff_t compiled = compiled_in(box);
  CHECK(compiled == 4);  // The value, alone and in lanes; the tangent; and the adjoint.
  REQUIRE(run_with(box, "", "warm", "--threads 1").status == 0);
  CHECK(differing_results(box / "cold", box / "warm").empty());
  CHECK_THAT(file_text(box / "warm/inputs.txt"), says("derivatives: compiled"));

  for (const auto& file : std::filesystem::directory_iterator(box / "cache"))
    std::filesystem::resize_file(file,
                                 file.path().extension() == ".so" ? 6000 : file.file_size() - 9);
  REQUIRE(run_with(box, "", "damaged").status == 0);
  CHECK(differing_results(box / "cold", box / "damaged").empty());

  REQUIRE(run_with(box, "", "other", "--set model.forcing=0").status == 0);
  CHECK(compiled_in(box) == compiled);
}

TEST_CASE("With no compiler the tape gives the same analyses, and the run says so once") {
  const Sandbox box;
  box.write("test.toml", "repeats = 2\n" + twin(fixture("upwind"), "size = 30"));
  const Reply reply = run_with(box, "CXX=no-such-compiler", "out");
  INFO(reply.out);
  REQUIRE(reply.status == 0);
  CHECK(count_of("needs a compiler", reply.out) == 1);
  CHECK_THAT(file_text(box / "out/inputs.txt"), says("derivatives: tape"));
  const Sandbox other;
  other.must_run(file_text(box / "test.toml"));
  CHECK(gap(box.field("4dvar", "analysis_mean"), other.field("4dvar", "analysis_mean")) < 1e-8);
}

TEST_CASE("A shipped model with derivatives by hand needs no compiler") {
  const Sandbox box;
  box.write("test.toml", twin("lorenz96", ""));
  const Reply reply = run_with(box, "CXX=no-such-compiler", "out");
  CHECK(reply.status == 0);
  CHECK_THAT(reply.out, !says("compiler"));
  CHECK_THAT(file_text(box / "out/inputs.txt"), says("derivatives: by hand"));
}

TEST_CASE("A demand for compiled derivatives that cannot be met is refused with the reason") {
  const Sandbox box;
  CHECK_THAT(box.refusal(twin(fixture("awkward"), "how = 'branch'\nderivatives = 'compiled'")),
             says("test.toml:4") && says("branches on the state"));
  CHECK_THAT(box.refusal(twin(fixture("bare"), "derivatives = 'compiled'"),
                         {"--set", "time.interval=1", "--set", "truth.spinup=1"}),
             says("a template on its scalar"));
}

TEST_CASE("A source that the recording scalar does not fit is still built, and takes the tape") {
  const Sandbox box;
  box.write("m.cpp", R"(#include <dalab/kit/authoring/equations.hpp>
struct M {
  void layout(dalab::Layout& layout) const { layout.add("x", dalab::Vector{1.0}); }
  template <class T> void tendency(std::span<const T> x, std::span<T> d) const {
    if constexpr (!std::is_same_v<T, double>) static_assert(std::is_same_v<decltype(x[0].value), double>);
    d[0] = -x[0] * x[0];
  }
};
DALAB_MODEL(M, "m", "");)");
  const Reply reply = dalab({"check", box / "m.cpp"});
  INFO(reply.out << reply.err);
  CHECK(reply.status == 0);
  CHECK_THAT(reply.out, says("derivatives: tape, since the function does not compile"));
}

}  // namespace dalab::test
