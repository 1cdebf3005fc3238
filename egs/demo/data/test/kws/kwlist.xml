<kwlist ecf_filename="ecf.xml" language="unknown" encoding="UTF-8" compareNormalize="" version="1">
  <kw kwid="KW-001">
    <kwtext>aberdeen</kwtext>
  </kw>
  <kw kwid="KW-002">
    <kwtext>again oscar</kwtext>
  </kw>
  <kw kwid="KW-003">
    <kwtext>apples</kwtext>
  </kw>
  <kw kwid="KW-004">
    <kwtext>barge</kwtext>
  </kw>
  <kw kwid="KW-005">
    <kwtext>barge failed</kwtext>
  </kw>
  <kw kwid="KW-006">
    <kwtext>before tuesday</kwtext>
  </kw>
  <kw kwid="KW-007">
    <kwtext>bergen</kwtext>
  </kw>
  <kw kwid="KW-008">
    <kwtext>blue bell</kwtext>
  </kw>
  <kw kwid="KW-009">
    <kwtext>boat failed</kwtext>
  </kw>
  <kw kwid="KW-010">
    <kwtext>boat sailed</kwtext>
  </kw>
  <kw kwid="KW-011">
    <kwtext>bridge</kwtext>
  </kw>
  <kw kwid="KW-012">
    <kwtext>bring</kwtext>
  </kw>
  <kw kwid="KW-013">
    <kwtext>brought thirty</kwtext>
  </kw>
  <kw kwid="KW-014">
    <kwtext>came</kwtext>
  </kw>
  <kw kwid="KW-015">
    <kwtext>came from</kwtext>
  </kw>
  <kw kwid="KW-016">
    <kwtext>chain</kwtext>
  </kw>
  <kw kwid="KW-017">
    <kwtext>crates came</kwtext>
  </kw>
  <kw kwid="KW-018">
    <kwtext>crates past</kwtext>
  </kw>
  <kw kwid="KW-019">
    <kwtext>crew kept</kwtext>
  </kw>
  <kw kwid="KW-020">
    <kwtext>crew loaded</kwtext>
  </kw>
  <kw kwid="KW-021">
    <kwtext>dinghy</kwtext>
  </kw>
  <kw kwid="KW-022">
    <kwtext>dinghy stopped</kwtext>
  </kw>
  <kw kwid="KW-023">
    <kwtext>dinghy waited</kwtext>
  </kw>
  <kw kwid="KW-024">
    <kwtext>docked</kwtext>
  </kw>
  <kw kwid="KW-025">
    <kwtext>drifted again</kwtext>
  </kw>
  <kw kwid="KW-026">
    <kwtext>edmund</kwtext>
  </kw>
  <kw kwid="KW-027">
    <kwtext>eels</kwtext>
  </kw>
  <kw kwid="KW-028">
    <kwtext>falmouth</kwtext>
  </kw>
  <kw kwid="KW-029">
    <kwtext>ferry stopped</kwtext>
  </kw>
  <kw kwid="KW-030">
    <kwtext>fetch that</kwtext>
  </kw>
  <kw kwid="KW-031">
    <kwtext>fifteen cans</kwtext>
  </kw>
  <kw kwid="KW-032">
    <kwtext>fifteen pans</kwtext>
  </kw>
  <kw kwid="KW-033">
    <kwtext>fifty eels</kwtext>
  </kw>
  <kw kwid="KW-034">
    <kwtext>find</kwtext>
  </kw>
  <kw kwid="KW-035">
    <kwtext>find that</kwtext>
  </kw>
  <kw kwid="KW-036">
    <kwtext>fiona</kwtext>
  </kw>
  <kw kwid="KW-037">
    <kwtext>fold</kwtext>
  </kw>
  <kw kwid="KW-038">
    <kwtext>found</kwtext>
  </kw>
  <kw kwid="KW-039">
    <kwtext>found some</kwtext>
  </kw>
  <kw kwid="KW-040">
    <kwtext>friday</kwtext>
  </kw>
  <kw kwid="KW-041">
    <kwtext>from</kwtext>
  </kw>
  <kw kwid="KW-042">
    <kwtext>from preston</kwtext>
  </kw>
  <kw kwid="KW-043">
    <kwtext>galway</kwtext>
  </kw>
  <kw kwid="KW-044">
    <kwtext>gate</kwtext>
  </kw>
  <kw kwid="KW-045">
    <kwtext>gold pail</kwtext>
  </kw>
  <kw kwid="KW-046">
    <kwtext>gone</kwtext>
  </kw>
  <kw kwid="KW-047">
    <kwtext>green boat</kwtext>
  </kw>
  <kw kwid="KW-048">
    <kwtext>hannah</kwtext>
  </kw>
  <kw kwid="KW-049">
    <kwtext>harry</kwtext>
  </kw>
  <kw kwid="KW-050">
    <kwtext>heavy nail</kwtext>
  </kw>
  <kw kwid="KW-051">
    <kwtext>heavy ship</kwtext>
  </kw>
  <kw kwid="KW-052">
    <kwtext>hook</kwtext>
  </kw>
  <kw kwid="KW-053">
    <kwtext>jasper</kwtext>
  </kw>
  <kw kwid="KW-054">
    <kwtext>keep</kwtext>
  </kw>
  <kw kwid="KW-055">
    <kwtext>keeper bought</kwtext>
  </kw>
  <kw kwid="KW-056">
    <kwtext>landed</kwtext>
  </kw>
  <kw kwid="KW-057">
    <kwtext>last</kwtext>
  </kw>
  <kw kwid="KW-058">
    <kwtext>last saturday</kwtext>
  </kw>
  <kw kwid="KW-059">
    <kwtext>last sunday</kwtext>
  </kw>
  <kw kwid="KW-060">
    <kwtext>laura</kwtext>
  </kw>
  <kw kwid="KW-061">
    <kwtext>lemons near</kwtext>
  </kw>
  <kw kwid="KW-062">
    <kwtext>lisbon</kwtext>
  </kw>
  <kw kwid="KW-063">
    <kwtext>load</kwtext>
  </kw>
  <kw kwid="KW-064">
    <kwtext>loaded</kwtext>
  </kw>
  <kw kwid="KW-065">
    <kwtext>lock</kwtext>
  </kw>
  <kw kwid="KW-066">
    <kwtext>long</kwtext>
  </kw>
  <kw kwid="KW-067">
    <kwtext>long sail</kwtext>
  </kw>
  <kw kwid="KW-068">
    <kwtext>market</kwtext>
  </kw>
  <kw kwid="KW-069">
    <kwtext>mary</kwtext>
  </kw>
  <kw kwid="KW-070">
    <kwtext>mate weighed</kwtext>
  </kw>
  <kw kwid="KW-071">
    <kwtext>matilda</kwtext>
  </kw>
  <kw kwid="KW-072">
    <kwtext>mend twenty</kwtext>
  </kw>
  <kw kwid="KW-073">
    <kwtext>mended some</kwtext>
  </kw>
  <kw kwid="KW-074">
    <kwtext>nail</kwtext>
  </kw>
  <kw kwid="KW-075">
    <kwtext>near aberdeen</kwtext>
  </kw>
  <kw kwid="KW-076">
    <kwtext>near dover</kwtext>
  </kw>
  <kw kwid="KW-077">
    <kwtext>near lisbon</kwtext>
  </kw>
  <kw kwid="KW-078">
    <kwtext>near milton</kwtext>
  </kw>
  <kw kwid="KW-079">
    <kwtext>near weston</kwtext>
  </kw>
  <kw kwid="KW-080">
    <kwtext>nets</kwtext>
  </kw>
  <kw kwid="KW-081">
    <kwtext>nets came</kwtext>
  </kw>
  <kw kwid="KW-082">
    <kwtext>nets went</kwtext>
  </kw>
  <kw kwid="KW-083">
    <kwtext>nine crabs</kwtext>
  </kw>
  <kw kwid="KW-084">
    <kwtext>north wall</kwtext>
  </kw>
  <kw kwid="KW-085">
    <kwtext>oscar sold</kwtext>
  </kw>
  <kw kwid="KW-086">
    <kwtext>outer</kwtext>
  </kw>
  <kw kwid="KW-087">
    <kwtext>outer dock</kwtext>
  </kw>
  <kw kwid="KW-088">
    <kwtext>pail</kwtext>
  </kw>
  <kw kwid="KW-089">
    <kwtext>pans</kwtext>
  </kw>
  <kw kwid="KW-090">
    <kwtext>pans near</kwtext>
  </kw>
  <kw kwid="KW-091">
    <kwtext>pans went</kwtext>
  </kw>
  <kw kwid="KW-092">
    <kwtext>passed</kwtext>
  </kw>
  <kw kwid="KW-093">
    <kwtext>past</kwtext>
  </kw>
  <kw kwid="KW-094">
    <kwtext>past dover</kwtext>
  </kw>
  <kw kwid="KW-095">
    <kwtext>past salem</kwtext>
  </kw>
  <kw kwid="KW-096">
    <kwtext>past weston</kwtext>
  </kw>
  <kw kwid="KW-097">
    <kwtext>penzance</kwtext>
  </kw>
  <kw kwid="KW-098">
    <kwtext>pilot</kwtext>
  </kw>
  <kw kwid="KW-099">
    <kwtext>please lift</kwtext>
  </kw>
  <kw kwid="KW-100">
    <kwtext>please load</kwtext>
  </kw>
  <kw kwid="KW-101">
    <kwtext>please send</kwtext>
  </kw>
  <kw kwid="KW-102">
    <kwtext>please take</kwtext>
  </kw>
  <kw kwid="KW-103">
    <kwtext>porter</kwtext>
  </kw>
  <kw kwid="KW-104">
    <kwtext>pots</kwtext>
  </kw>
  <kw kwid="KW-105">
    <kwtext>pots came</kwtext>
  </kw>
  <kw kwid="KW-106">
    <kwtext>preston</kwtext>
  </kw>
  <kw kwid="KW-107">
    <kwtext>pump past</kwtext>
  </kw>
  <kw kwid="KW-108">
    <kwtext>rock</kwtext>
  </kw>
  <kw kwid="KW-109">
    <kwtext>rope past</kwtext>
  </kw>
  <kw kwid="KW-110">
    <kwtext>ropes went</kwtext>
  </kw>
  <kw kwid="KW-111">
    <kwtext>rosalind</kwtext>
  </kw>
  <kw kwid="KW-112">
    <kwtext>sank today</kwtext>
  </kw>
  <kw kwid="KW-113">
    <kwtext>ship docked</kwtext>
  </kw>
  <kw kwid="KW-114">
    <kwtext>shore</kwtext>
  </kw>
  <kw kwid="KW-115">
    <kwtext>sixty racks</kwtext>
  </kw>
  <kw kwid="KW-116">
    <kwtext>skipper tied</kwtext>
  </kw>
  <kw kwid="KW-117">
    <kwtext>sleet near</kwtext>
  </kw>
  <kw kwid="KW-118">
    <kwtext>snow</kwtext>
  </kw>
  <kw kwid="KW-119">
    <kwtext>snow near</kwtext>
  </kw>
  <kw kwid="KW-120">
    <kwtext>sold seven</kwtext>
  </kw>
  <kw kwid="KW-121">
    <kwtext>some</kwtext>
  </kw>
  <kw kwid="KW-122">
    <kwtext>stayed before</kwtext>
  </kw>
  <kw kwid="KW-123">
    <kwtext>sunday</kwtext>
  </kw>
  <kw kwid="KW-124">
    <kwtext>tanks</kwtext>
  </kw>
  <kw kwid="KW-125">
    <kwtext>tell anna</kwtext>
  </kw>
  <kw kwid="KW-126">
    <kwtext>tell hannah</kwtext>
  </kw>
  <kw kwid="KW-127">
    <kwtext>tell jasper</kwtext>
  </kw>
  <kw kwid="KW-128">
    <kwtext>they kept</kwtext>
  </kw>
  <kw kwid="KW-129">
    <kwtext>they moved</kwtext>
  </kw>
  <kw kwid="KW-130">
    <kwtext>thirty</kwtext>
  </kw>
  <kw kwid="KW-131">
    <kwtext>tied that</kwtext>
  </kw>
  <kw kwid="KW-132">
    <kwtext>tobermory</kwtext>
  </kw>
  <kw kwid="KW-133">
    <kwtext>today</kwtext>
  </kw>
  <kw kwid="KW-134">
    <kwtext>tonight</kwtext>
  </kw>
  <kw kwid="KW-135">
    <kwtext>trawler landed</kwtext>
  </kw>
  <kw kwid="KW-136">
    <kwtext>trawler waited</kwtext>
  </kw>
  <kw kwid="KW-137">
    <kwtext>turned again</kwtext>
  </kw>
  <kw kwid="KW-138">
    <kwtext>twenty logs</kwtext>
  </kw>
  <kw kwid="KW-139">
    <kwtext>victor</kwtext>
  </kw>
  <kw kwid="KW-140">
    <kwtext>waited last</kwtext>
  </kw>
  <kw kwid="KW-141">
    <kwtext>weighed that</kwtext>
  </kw>
  <kw kwid="KW-142">
    <kwtext>whitby</kwtext>
  </kw>
  <kw kwid="KW-143">
    <kwtext>will</kwtext>
  </kw>
  <kw kwid="KW-144">
    <kwtext>wind</kwtext>
  </kw>
  <kw kwid="KW-145">
    <kwtext>yacht</kwtext>
  </kw>
</kwlist>
