#include "storage/netcdf_writer.hpp"

#include <fmt/format.h>
#include <netcdf.h>

#include <algorithm>
#include <cctype>
#include <limits>

#include "dalab/kit/files/netcdf_reader.hpp"
#include "storage/checkpoint_archive.hpp"

namespace dalab::host {
namespace {

constexpr std::size_t buffered_values = 1U << 14U;
// The data start at a multiple of this. So they seldom move for what is defined late, and the bytes
// do not depend on when that was.
constexpr std::size_t header_room = 16384;

// NetCDF takes up to 256 bytes, with no slash or control character and no space at the end, that
// start with a letter, a digit, an underscore or a character beyond ASCII.
// Other characters are written as in a URL, so that "k/m" does not take the place of "k_m".
std::string legal_name(const std::string& name) {
  const auto is_ascii = [](char c) { return static_cast<unsigned char>(c) < 0x80; };

  std::string legal;
  for (const char& letter : name) {
    const bool is_first = &letter == name.data();
    const bool is_legal =
        !is_ascii(letter) || (is_first ? std::isalnum(letter) != 0 || letter == '_'
                                       : letter != '/' && std::iscntrl(letter) == 0 &&
                                             (letter != ' ' || &letter != &name.back()));
    legal +=
        is_legal ? std::string(1, letter) : fmt::format("{}%{:02X}", is_first ? "_" : "", letter);
  }
  if (legal.size() > 240) {
    legal.resize(240);
    while (!legal.empty() && (!is_ascii(legal.back()) || legal.back() == ' ')) legal.pop_back();
  }
  return legal.empty() ? "_" : legal;
}

}  // namespace

void NetcdfWriter::initialize() {
  const std::scoped_lock lock(netcdf_mutex());
  nc_initialize();  // A failure shows at the first file.
}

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

  check(defining ? nc_redef(id_) : nc__enddef(id_, 0, header_room, 0, 4));
}

const std::string& NetcdfWriter::stored_name(const std::string& name) {
  const auto [entry, is_new] = stored_names_.try_emplace(name, legal_name(name));
  for (int number = 2; is_new && !taken_names_.insert(entry->second).second; ++number)
    entry->second = fmt::format("{}+{}", legal_name(name), number);
  return entry->second;
}

int NetcdfWriter::dimension(const std::string& name, std::size_t size) {
  if (dimension_ids_.contains(name)) return dimension_ids_[name];
  definitions_.emplace_back("dimension " + name, Vector{static_cast<double>(size)});
  const std::scoped_lock lock(netcdf_mutex());
  set_defining(true);
  int id = 0;
  check(nc_def_dim(id_, stored_name(name).c_str(), size, &id));
  dimensions_.push_back(size);
  return dimension_ids_[name] = id;
}

int NetcdfWriter::variable(const std::string& name, const std::vector<int>& dimensions,
                           const std::string& description, Type type) {
  int id = find(name);
  if (id >= 0) return id;
  definitions_.emplace_back("variable " + name, Vector(dimensions.begin(), dimensions.end()))
      .second.push_back(static_cast<double>(type));
  {
    const std::scoped_lock lock(netcdf_mutex());
    set_defining(true);
    const nc_type stored = type == Type::real      ? NC_DOUBLE
                           : type == Type::integer ? NC_INT
                                                   : NC_CHAR;
    check(nc_def_var(id_, stored_name(name).c_str(), stored, static_cast<int>(dimensions.size()),
                     dimensions.data(), &id));
    constexpr double missing = std::numeric_limits<double>::quiet_NaN();
    // CF allows a coordinate variable no missing values.
    const bool is_coordinate = dimensions.size() == 1 && dimension_ids_.contains(name) &&
                               dimension_ids_[name] == dimensions[0];
    if (type == Type::real && !is_coordinate)
      check(nc_put_att_double(id_, id, "_FillValue", NC_DOUBLE, 1, &missing));
    if (stored_name(name) != name)
      check(nc_put_att_text(id_, id, "original_name", name.size(), name.data()));
  }
  Pending& pending = variables_.emplace_back();
  pending.type = type;
  for (const int dimension : dimensions) {
    pending.shape.push_back(dimensions_[static_cast<std::size_t>(dimension)]);
    if (pending.shape.size() > 1) pending.row_size *= pending.shape.back();
  }
  if (!description.empty()) attribute(id, "long_name", description);
  return variable_ids_[name] = id;
}

int NetcdfWriter::find(const std::string& name) const {
  const auto found = variable_ids_.find(name);
  return found == variable_ids_.end() ? -1 : found->second;
}

void NetcdfWriter::attribute(int variable, const std::string& name, const Value& value) {
  const std::scoped_lock lock(netcdf_mutex());
  set_defining(true);
  if (const auto* text = std::get_if<std::string>(&value)) {
    check(nc_put_att_text(id_, variable, name.c_str(), text->size(), text->data()));
    definitions_.emplace_back("text " + name, to_numbers(*text));
  } else {
    check(nc_put_att_int(id_, variable, name.c_str(), NC_INT, 1, &std::get<int>(value)));
    definitions_.emplace_back("integer " + name, Vector{static_cast<double>(std::get<int>(value))});
  }
  definitions_.back().second.push_back(variable);
}

int NetcdfWriter::labels(const std::string& name, std::span<const std::string> texts) {
  std::size_t width = 1;
  for (const std::string& text : texts) width = std::max(width, text.size());
  const int along = dimension(name, texts.size());
  const int id = variable(name, {along, dimension(name + "_letters", width)}, "name of the " + name,
                          Type::text);
  attribute(id, "_Encoding", "utf-8");
  std::string& letters = variables_[static_cast<std::size_t>(id)].text;
  for (const std::string& text : texts) letters += text + std::string(width - text.size(), '\0');
  definitions_.emplace_back("letters " + name, to_numbers(letters)).second.push_back(id);
  return along;
}

std::array<std::vector<std::size_t>, 2> NetcdfWriter::slab(const Pending& variable,
                                                           std::size_t first, std::size_t rows) {
  std::array both{std::vector<std::size_t>(variable.shape.size()), variable.shape};
  both[0][0] = first;
  both[1][0] = rows;
  return both;
}

void NetcdfWriter::put(int variable, ConstSpan values) {
  if (values.empty()) return;
  const std::scoped_lock lock(netcdf_mutex());
  set_defining(false);
  Pending& pending = variables_[static_cast<std::size_t>(variable)];
  const auto [start, count] = slab(pending, pending.rows_written, values.size() / pending.row_size);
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

void NetcdfWriter::flush() {
  for (std::size_t i = 0; i < variables_.size(); ++i) {
    put(static_cast<int>(i), variables_[i].values);
    variables_[i].values.clear();
  }
}

void NetcdfWriter::read_rows(int variable, std::size_t first,
                             FunctionRef<void(std::size_t, ConstMatrixView)> visit) {
  const Pending& own = variables_[static_cast<std::size_t>(variable)];
  Vector values;
  while (first < own.rows_written) {
    const std::size_t rows = std::min(own.rows_written - first, 1 + (1U << 18U) / own.row_size);
    const auto [start, count] = slab(own, first, rows);
    values.resize(rows * own.row_size);
    {
      const std::scoped_lock lock(netcdf_mutex());
      set_defining(false);
      check(nc_get_vara_double(id_, variable, start.data(), count.data(), values.data()));
    }
    visit(std::exchange(first, first + rows), {values.data(), rows, own.row_size});
  }
}

void NetcdfWriter::read_back(int variable, FunctionRef<void(ConstMatrixView)> visit) {
  flush();
  read_rows(variable, 0, [&](std::size_t /*first*/, ConstMatrixView rows) { visit(rows); });
}

void NetcdfWriter::extend(RecordWriter& journal) {
  for (const auto& [name, values] : std::exchange(definitions_, {})) journal.add(name, values);
  flush();
  for (std::size_t i = 0; i < variables_.size(); ++i) {
    read_rows(static_cast<int>(i),
              std::exchange(variables_[i].rows_in_journal, variables_[i].rows_written),
              [&](std::size_t first, ConstMatrixView rows) {
                Vector values = to_vector(rows.flat());
                values.insert(values.end(), {static_cast<double>(first), static_cast<double>(i)});
                journal.add("rows", values);
              });
  }
}

void NetcdfWriter::replay(RecordReader& journal) {
  int dimensions = 0;
  int variables = 0;
  const auto expect = [&](int id, int& count) {
    if (id != count++) journal.reject("it is of another run");
  };
  for (const RecordReader::Record& record : journal.records()) {
    const ConstSpan all = journal.read(record);
    if (all.empty()) journal.reject("a record is empty");
    const ConstSpan content = all.first(all.size() - 1);
    const double last = all.back();
    const std::string kind = record.name.substr(0, record.name.find(' '));
    const std::string name = record.name.substr(record.name.find(' ') + 1);
    if (kind == "dimension") {
      expect(dimension(name, static_cast<std::size_t>(last)), dimensions);
    } else if (kind == "variable") {
      expect(variable(name, std::vector<int>(content.begin(), content.end()), "",
                      static_cast<Type>(static_cast<int>(last))),
             variables);
    } else if (kind == "text") {
      attribute(static_cast<int>(last), name, to_text(content));
    } else if (kind == "letters") {
      variables_.at(static_cast<std::size_t>(last)).text = to_text(content);
    } else if (kind == "integer") {
      attribute(static_cast<int>(last), name, static_cast<int>(all[0]));
    } else {
      const auto id = static_cast<int>(last);
      Pending& pending = variables_.at(static_cast<std::size_t>(id));
      pending.values.clear();
      pending.rows_written = static_cast<std::size_t>(content.back());
      put(id, content.first(content.size() - 1));
      pending.rows_in_journal = pending.rows_written;
    }
  }
  definitions_.clear();
}

void NetcdfWriter::close() {
  flush();
  const std::scoped_lock lock(netcdf_mutex());
  // Only where something is missing, since xarray turns integers that have a fill value into reals.
  for (std::size_t i = 0; i < variables_.size(); ++i) {
    if (variables_[i].type != Type::integer || variables_[i].rows_written == variables_[i].shape[0])
      continue;
    set_defining(true);
    const int missing = NC_FILL_INT;
    check(nc_put_att_int(id_, static_cast<int>(i), "_FillValue", NC_INT, 1, &missing));
  }
  set_defining(false);
  for (std::size_t i = 0; i < variables_.size(); ++i) {
    const std::string& text = variables_[i].text;
    if (!text.empty()) check(nc_put_var_text(id_, static_cast<int>(i), text.data()));
  }
  check(nc_close(std::exchange(id_, -1)));
}

}  // namespace dalab::host
