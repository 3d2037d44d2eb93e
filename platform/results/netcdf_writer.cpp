#include "results/netcdf_writer.hpp"

#include <fmt/core.h>
#include <netcdf.h>

#include <algorithm>
#include <limits>

#include "dalab/kit/netcdf_reader.hpp"

namespace dalab::host {
namespace {

constexpr std::size_t buffered_values = 1U << 14U;
constexpr std::size_t header_room = 4096;  // For what is defined late, so that no data need move.

}  // namespace

NetcdfWriter::NetcdfWriter(std::filesystem::path path, std::size_t largest)
    : path_(std::move(path)) {
  const std::scoped_lock lock(netcdf_mutex());
  const int format = largest < 500'000'000 ? NC_64BIT_OFFSET : NC_64BIT_DATA;
  std::size_t buffer_size = 1U << 16U;
  // An absolute path can never be taken for a URL.
  check(nc__create(absolute(path_).c_str(), NC_CLOBBER | format, 0, &buffer_size, &id_));
}

NetcdfWriter::~NetcdfWriter() {
  const std::scoped_lock lock(netcdf_mutex());
  if (id_ >= 0) nc_abort(id_);
}

void NetcdfWriter::check(int status) const {
  if (status == NC_NOERR) return;
  throw WriteError(fmt::format("{}: cannot be written: {}", path_.string(), nc_strerror(status)));
}

void NetcdfWriter::set_defining(bool defining) {
  if (std::exchange(defining_, defining) == defining) return;
  const bool fresh = std::ranges::none_of(variables_, &Pending::rows_written);
  check(defining ? nc_redef(id_) : nc__enddef(id_, fresh ? header_room : 0, 4, 0, 4));
}

int NetcdfWriter::dimension(const std::string& name, std::size_t size) {
  const std::scoped_lock lock(netcdf_mutex());
  set_defining(true);
  int id = 0;
  check(nc_def_dim(id_, name.c_str(), size, &id));
  dimensions_.push_back(size);
  return id;
}

int NetcdfWriter::variable(const std::string& name, const std::vector<int>& dimensions,
                           const std::string& description, Type type) {
  int id = 0;
  {
    const std::scoped_lock lock(netcdf_mutex());
    set_defining(true);
    const nc_type stored = type == Type::real      ? NC_DOUBLE
                           : type == Type::integer ? NC_INT
                                                   : NC_CHAR;
    check(nc_def_var(id_, name.c_str(), stored, static_cast<int>(dimensions.size()),
                     dimensions.data(), &id));
  }
  Pending& pending = variables_.emplace_back();
  for (const int dimension : dimensions) {
    pending.shape.push_back(dimensions_[static_cast<std::size_t>(dimension)]);
    if (pending.shape.size() > 1) pending.row_size *= pending.shape.back();
  }
  if (!description.empty()) attribute(id, "long_name", description);
  if (type == Type::real) attribute(id, "_FillValue", std::numeric_limits<double>::quiet_NaN());
  return id;
}

void NetcdfWriter::attribute(int variable, const std::string& name, const Value& value) {
  const std::scoped_lock lock(netcdf_mutex());
  set_defining(true);
  if (const auto* text = std::get_if<std::string>(&value)) {
    check(nc_put_att_text(id_, variable, name.c_str(), text->size(), text->data()));
  } else if (const auto* number = std::get_if<double>(&value)) {
    check(nc_put_att_double(id_, variable, name.c_str(), NC_DOUBLE, 1, number));
  } else {
    check(nc_put_att_int(id_, variable, name.c_str(), NC_INT, 1, &std::get<int>(value)));
  }
}

int NetcdfWriter::labels(const std::string& name, std::span<const std::string> texts) {
  std::size_t width = 1;
  for (const std::string& text : texts) width = std::max(width, text.size());
  const int along = dimension(name, texts.size());
  const int id = variable(name, {along, dimension(name + "_letters", width)}, "", Type::text);
  attribute(id, "_Encoding", "utf-8");
  for (const std::string& text : texts) {
    variables_.back().text += text + std::string(width - text.size(), '\0');
  }
  return along;
}

void NetcdfWriter::put(int variable, ConstSpan values) {
  if (values.empty()) return;
  const std::scoped_lock lock(netcdf_mutex());
  set_defining(false);
  Pending& pending = variables_[static_cast<std::size_t>(variable)];
  std::vector<std::size_t> start(pending.shape.size());
  std::vector<std::size_t> count = pending.shape;
  start[0] = pending.rows_written;
  count[0] = values.size() / pending.row_size;
  check(nc_put_vara_double(id_, variable, start.data(), count.data(), values.data()));
  pending.rows_written += count[0];
}

void NetcdfWriter::append(int variable, ConstSpan values) {
  Vector& pending = variables_[static_cast<std::size_t>(variable)].values;
  if (pending.size() + values.size() > buffered_values) {
    put(variable, pending);
    pending.clear();
    if (values.size() > buffered_values) return put(variable, values);
  }
  pending.insert(pending.end(), values.begin(), values.end());
}

void NetcdfWriter::close() {
  for (std::size_t i = 0; i < variables_.size(); ++i)
    put(static_cast<int>(i), variables_[i].values);
  const std::scoped_lock lock(netcdf_mutex());
  set_defining(false);
  for (std::size_t i = 0; i < variables_.size(); ++i) {
    const std::string& text = variables_[i].text;
    if (!text.empty()) check(nc_put_var_text(id_, static_cast<int>(i), text.data()));
  }
  check(nc_close(std::exchange(id_, -1)));
}

}  // namespace dalab::host
